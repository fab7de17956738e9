"""What is remembered of a request that came with an idempotency key."""

from msgspec import Struct
from msgspec.structs import replace

from hookyard.store.items import SHARDS, ItemKey, new_rev, pack, shard
from hookyard.store.table import Delete, Put, Table, unchanged


class Claim(Struct, frozen=True, kw_only=True, omit_defaults=True):
    name: str
    """Its tenant's number, `#`, and a hash of the key and of all that it is tied to."""
    fingerprint: str
    expires_at: int
    busy_until: float = 0
    """Until then the request that holds it may still be running."""
    seed: str = ""
    """A UUID, which is the same for every try of the request."""
    sealed: str = ""
    """The answer, once there is one."""
    rev: str = ""


def partitions(tenant: int) -> list[str]:
    return [f"T{tenant}#CLAIMS#{number}" for number in SHARDS]


def _key(name: str) -> ItemKey:
    tenant, _, digest = name.partition("#")
    return ItemKey(partitions(int(tenant))[shard(digest)], digest)


def context_of(claim: Claim) -> str:
    """For sealing its answer."""
    return "/".join(_key(claim.name))


def get(table: Table, name: str) -> Claim | None:
    """The claim, even if it has expired."""
    return table.load(_key(name), Claim)


def save(table: Table, claim: Claim) -> Claim:
    """Raises Changed if the claim has been written since it was read."""
    saved = replace(claim, rev=new_rev())
    item = pack(_key(claim.name), saved, rev=saved.rev, expires_at=claim.expires_at)
    table.write(Put(item, unchanged(claim.rev)))
    return saved


def remove(table: Table, claim: Claim) -> None:
    table.write(Delete(_key(claim.name), unchanged(claim.rev)))
