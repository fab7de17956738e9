"""Webhooks as they once were. Each revision is stored when it is replaced: the latest is the webhook."""

from collections.abc import Iterable

import msgspec
from msgspec.structs import replace

from hookyard.models.webhooks import Health, Webhook
from hookyard.store import webhooks
from hookyard.store.items import Item, ItemKey, check_format, data_of, pack
from hookyard.store.table import NOT_NEWER, Put, Table

PREFIX = "REVISION#"


def put(webhook: Webhook, expires_at: int) -> Put:
    """Without its secrets, so that one which was replaced or deleted is really gone."""
    kept = replace(webhook, sealed="", definition=None, health=Health(), rev="")
    key = _key(webhook.tenant, webhook.id, webhook.version)
    return Put(pack(key, {}, data=kept, expires_at=expires_at), NOT_NEWER)


def get_many(table: Table, tenant: int, webhook_id: int, versions: Iterable[int]) -> dict[int, Webhook]:
    """The revisions that are still kept, by version."""
    if not (wanted := set(versions)):
        return {}
    # The webhook first: whatever it has moved on from by then is already among the revisions.
    current = webhooks.get(table, tenant, webhook_id)
    found = {current.version: current} if current and current.version in wanted else {}
    earlier = replaced(table, tenant, ((webhook_id, version) for version in wanted - found.keys()))
    return found | {revision.version: revision for revision in earlier.values()}


def replaced(table: Table, tenant: int, wanted: Iterable[tuple[int, int]]) -> dict[tuple[int, int], Webhook]:
    """By webhook and version. A webhook's latest revision is not among them."""
    found = map(read, table.get_many(_key(tenant, *each) for each in wanted).values())
    return {(revision.id, revision.version): revision for revision in found}


def last(table: Table, tenant: int, webhook_id: int) -> Webhook | None:
    """The latest one that was replaced. Of a deleted webhook, that is how it ended."""
    items = table.partition(f"T{tenant}", _prefix(webhook_id), descending=True, first_page=1)
    return next((webhooks.with_profile(table, read(item)) for item in items), None)


def _prefix(webhook_id: int) -> str:
    return f"{PREFIX}{webhook_id:010d}#"


def _key(tenant: int, webhook_id: int, version: int) -> ItemKey:
    return ItemKey(f"T{tenant}", f"{_prefix(webhook_id)}{version:010d}")


def read(item: Item) -> Webhook:
    check_format(item)
    return msgspec.json.decode(data_of(item), type=Webhook)
