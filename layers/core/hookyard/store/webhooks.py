"""Webhooks, and the pace of those that are throttled."""

from msgspec.structs import replace

from hookyard.models.pace import Pace
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook
from hookyard.store.items import Item, ItemKey, new_rev, pack, unpack
from hookyard.store.table import Delete, Put, Table, unchanged


def key(tenant: int, webhook_id: int) -> ItemKey:
    return ItemKey(f"T{tenant}", f"WEBHOOK#{webhook_id:010d}")


def read(item: Item | None) -> Webhook | None:
    return unpack(item, Webhook) if item else None


def get(table: Table, tenant: int, webhook_id: int) -> Webhook | None:
    return read(table.get(key(tenant, webhook_id)))


def of_tenant(table: Table, tenant: int) -> list[Webhook]:
    return [unpack(item, Webhook) for item in table.partition(f"T{tenant}", "WEBHOOK#")]


def agree(tenant: Tenant, webhooks: list[Webhook]) -> bool:
    """False if a change came between the two reads, or one saw half of a transaction."""
    return tenant.roster == {webhook.id: webhook.version for webhook in webhooks}


def put(webhook: Webhook) -> tuple[Put, Webhook]:
    """The write, and the webhook as it is after it."""
    stored = replace(webhook, rev=new_rev())
    return Put(pack(key(webhook.tenant, webhook.id), stored, rev=stored.rev), unchanged(webhook.rev)), stored


def delete(webhook: Webhook) -> Delete:
    return Delete(key(webhook.tenant, webhook.id), unchanged(webhook.rev))


def pace_key(tenant: int, webhook_id: int) -> ItemKey:
    return ItemKey(f"T{tenant}#W{webhook_id}#PACE")


def get_pace(table: Table, webhook: Webhook) -> Pace:
    item = table.get(pace_key(webhook.tenant, webhook.id))
    return unpack(item, Pace) if item else Pace()


def put_pace(table: Table, webhook: Webhook, pace: Pace, expires_at: int) -> None:
    stored = replace(pace, rev=new_rev())
    item = pack(pace_key(webhook.tenant, webhook.id), stored, rev=stored.rev, expires_at=expires_at)
    table.write(Put(item, unchanged(pace.rev)))
