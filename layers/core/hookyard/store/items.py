"""The shape that every item has.

`doc` holds a model as JSON, and `data` what is too big for an index, compressed. Defaults are left out
of `doc`, so a model's defaults are part of the format: never change one.
"""

import secrets
import zlib
from typing import Any, NamedTuple, TypeVar

import msgspec

from hookyard.models import formats

T = TypeVar("T")
Item = dict[str, Any]

FORMAT = formats.FIRST
"""Of items that hold no model, such as counters."""
SHARDS = range(4)
"""A tenant's timeline, and each list of a webhook's deliveries, spreads over this many partition keys."""
DUE_SHARDS = range(8)


class ItemKey(NamedTuple):
    pk: str
    sk: str = "-"

    @classmethod
    def of(cls, item: Item) -> "ItemKey":
        return cls(item["pk"]["S"], item["sk"]["S"])

    def wire(self) -> Item:
        return {"pk": {"S": self.pk}, "sk": {"S": self.sk}}


def shard(text: str, shards: range = SHARDS) -> int:
    return zlib.crc32(text.encode()) % len(shards)


def new_rev() -> str:
    """Random, not counted, so that a write which the SDK repeated can recognise its own result."""
    return secrets.token_urlsafe(6)


def pack(
    key: ItemKey,
    doc: object,
    *,
    rev: str | None = None,
    data: object = None,
    listed: tuple[str, str] | None = None,
    due_at: float | None = None,
    expires_at: int | None = None,
) -> Item:
    """`data` is bytes, or a model to be encoded as `doc` is."""
    version = max(formats.format_of(doc), formats.format_of(data))
    item: Item = {**key.wire(), "v": {"N": str(version)}, "doc": {"S": msgspec.json.encode(doc).decode()}}
    if rev:
        item["rev"] = {"S": rev}
    if data:
        item["data"] = {"B": zlib.compress(data if isinstance(data, bytes) else msgspec.json.encode(data))}
    if listed:
        item["lpk"], item["lsk"] = {"S": listed[0]}, {"S": listed[1]}
    if due_at is not None:
        item["dpk"] = {"S": str(shard(key.pk + key.sk, DUE_SHARDS))}
        item["dsk"] = {"N": str(int(due_at))}
    if expires_at:
        item["expires"] = {"N": str(expires_at)}
    return item


def unpack(item: Item, kind: type[T]) -> T:
    check_format(item)
    return msgspec.json.decode(item["doc"]["S"], type=kind)


def check_format(item: Item) -> None:
    formats.check("a stored item", int(item["v"]["N"]))


def data_of(item: Item) -> bytes:
    return zlib.decompress(item["data"]["B"]) if "data" in item else b""


def number_in(item: Item, name: str) -> int | None:
    return int(item[name]["N"]) if name in item else None
