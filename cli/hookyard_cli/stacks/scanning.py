"""Reading a stack's whole table, in segments at once and with a progress bar."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from hookyard.store.items import Item
from hookyard_cli import output

_SEGMENTS = 8


def scan(dynamodb: Any, table: str, label: str, on_item: Callable[[Item], None], **request: object) -> None:
    """`on_item` is called from several threads. `request` has more of the Scan call, such as a filter."""
    stop = threading.Event()

    def read(segment: int) -> None:
        for page in dynamodb.get_paginator("scan").paginate(
            TableName=table, ConsistentRead=True, Segment=segment, TotalSegments=_SEGMENTS, **request
        ):
            advance(page["ScannedCount"])
            for item in page["Items"]:
                if not stop.is_set():
                    on_item(item)
            if stop.is_set():
                return

    # DynamoDB renews this count every six hours, so it only sizes the bar.
    size = dynamodb.describe_table(TableName=table)["Table"].get("ItemCount") or None
    with output.progress(label, size) as advance, ThreadPoolExecutor(_SEGMENTS) as pool:
        try:
            list(pool.map(read, range(_SEGMENTS)))
        finally:
            stop.set()  # So that Ctrl-C or a failure does not wait for the other segments.
