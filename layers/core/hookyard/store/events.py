"""Events: one partition each, found by id, and listed by time through the index."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from msgspec import Struct

from hookyard.models.deliveries import Ref
from hookyard.models.events import Event, position
from hookyard.models.pages import Page
from hookyard.store.items import FORMAT, SHARDS, Item, ItemKey, data_of, number_in, pack, shard, unpack
from hookyard.store.lists import Window, read_page
from hookyard.store.table import Changed, Condition, Put, Table


class _Doc(Struct, array_like=True):
    """Without field names, a 1 KB event fits one write unit. New fields go at the end, with defaults."""

    type: str
    timestamp_us: int
    deadline: int
    bus_id: str
    webhooks: dict[int, int]
    missed: tuple[int, ...]


def key(tenant: int, event_id: str) -> ItemKey:
    return ItemKey(f"T{tenant}#E#{event_id}")


def timeline(tenant: int) -> list[str]:
    return [f"T{tenant}#EVENTS#{number}" for number in SHARDS]


def read(item: Item) -> Event:
    doc = unpack(item, _Doc)
    tenant, _, event_id = item["pk"]["S"].split("#")
    return Event(
        tenant=int(tenant.removeprefix("T")),
        id=event_id,
        type=doc.type,
        timestamp_us=doc.timestamp_us,
        accepted_us=int(item["lsk"]["S"].partition("#")[0]),
        data=data_of(item),
        bus_id=doc.bus_id,
        webhooks=doc.webhooks,
        missed=doc.missed,
        number=number_in(item, "seq"),
        deadline=doc.deadline,
        expires_at=int(item["expires"]["N"]),
    )


def get_many(table: Table, tenant: int, event_ids: Iterable[str], now: float) -> dict[str, Event]:
    events = map(read, table.get_many(key(tenant, event_id) for event_id in event_ids).values())
    return {event.id: event for event in events if now < event.expires_at}


def page(table: Table, tenant: int, window: Window, now: float, keep: Callable[[Event], bool]) -> Page[Event]:
    def wanted(item: Item) -> Event | None:
        event = read(item)
        return event if now < event.expires_at and keep(event) else None

    return read_page(table, timeline(tenant), window, wanted, indexed=True)


def add(table: Table, event: Event, now: float) -> Event:
    """Returns the event that holds this id: the given one, or one that was there first."""
    item = pack(
        key(event.tenant, event.id),
        _Doc(event.type, event.timestamp_us, event.deadline, event.bus_id, event.webhooks, event.missed),
        data=event.data,
        listed=(timeline(event.tenant)[shard(event.id)], event.position),
        expires_at=event.expires_at,
    )
    if event.number is not None:
        item["seq"] = {"N": str(event.number)}
    # Settles two publishes of one id. An expired item can linger for days, and no longer holds its id.
    id_is_free = Condition(
        "attribute_not_exists(pk) OR (expires <= :now AND v <= :v)",
        {":now": {"N": str(int(now))}, ":v": {"N": str(FORMAT)}},
    )
    try:
        table.write(Put(item, id_is_free))
    except Changed as changed:
        if changed.item is None:
            raise
        return read(changed.item)
    return event


def keep_until(table: Table, ref: Ref, until: int) -> None:
    # Of two deliveries that need the event, the one that needs it longer wins.
    with suppress(Changed):
        values = {":until": {"N": str(until)}}
        table.update(key(ref.tenant, ref.event), "SET expires = :until", values, _is(ref, "expires < :until"))


def give_number(table: Table, ref: Ref, number: int) -> int:
    """Returns the event's number, which is another if a worker gave it one first."""
    values = {":seq": {"N": str(number)}}
    try:
        table.update(
            key(ref.tenant, ref.event), "SET seq = :seq", values, _is(ref, "attribute_not_exists(seq)")
        )
    except Changed as changed:
        return number_in(changed.item or {}, "seq") or number
    return number


def _is(ref: Ref, also: str) -> Condition:
    """Keeps an update from creating a removed event, or from touching a later one with its id."""
    values = {":at": {"S": position(ref.accepted_us, ref.event)}, ":v": {"N": str(FORMAT)}}
    return Condition(f"lsk = :at AND v <= :v AND {also}", values)
