"""lazyhooks with SQLite storage, sending each batch with asyncio.gather."""

import asyncio
import os
import sqlite3
from contextlib import closing
from typing import Any

from lazyhooks import WebhookSender

database = os.environ["DATABASE"]
sender = WebhookSender("secret", storage=database)
runner = asyncio.Runner()  # One loop and one thread pool for all batches, as in a server.


async def _send(payloads: list[object]) -> None:
    await asyncio.gather(*(sender.send(os.environ["RECEIVER_URL"], payload) for payload in payloads))


def handle(event: dict[str, Any], context: object) -> int | None:
    """Without payloads, returns how many have been delivered so far."""
    if "payloads" in event:
        runner.run(_send(event["payloads"]))
        return None
    with closing(sqlite3.connect(database)) as connection:
        return int(connection.execute("SELECT count(*) FROM events WHERE status = 'success'").fetchone()[0])
