"""Booking turns (see ratelimit/throttle.py). A gate and a line are each one item: the last turn's time.

A booking adds to that time in one atomic update, so workers that book at once do not undo each other.
"""

from typing import NamedTuple

from hookyard.models.pace import Pace
from hookyard.models.times import DAY, micros
from hookyard.store.items import FORMAT, Item, ItemKey, number_in, unpack
from hookyard.store.table import NOT_NEWER, Changed, Condition, Table

WHOLE_TENANT = 0
"""The webhook id under which a tenant's own limit is kept."""

_TRIES = 8
_LEAD = 0.02


class Schedule(NamedTuple):
    key: ItemKey
    last_us: int | None
    """The last turn that was booked when the item was read."""


def read(
    table: Table, tenant: int, webhook_id: int, line: int, rate: float
) -> tuple[Pace, Schedule, Schedule]:
    """The pace as it stands, with its gate and its line."""
    format_1 = pace_key(tenant, webhook_id)
    keys = gate(tenant, webhook_id).key, _line_key(tenant, webhook_id, line)
    found = table.get_many([*keys, format_1])
    at_gate, waiting = (Schedule(key, _last_us(found.get(key))) for key in keys)
    old = unpack(found[format_1], Pace) if format_1 in found else Pace()
    old = old if old.line == line else Pace()
    gate_free_at = old.gate_free_at if at_gate.last_us is None else at_gate.last_us / 1e6 + 1 / rate
    line_ends_at = old.line_ends_at if waiting.last_us is None else waiting.last_us / 1e6 + 1 / rate
    return Pace(line, gate_free_at, line_ends_at), at_gate, waiting


def gate(tenant: int, webhook_id: int) -> Schedule:
    """For booking without a read."""
    return Schedule(ItemKey(pace_key(tenant, webhook_id).pk, "GATE"), None)


def starts(tenant: int, webhook_id: int) -> Schedule:
    """When the webhook's attempts really began, for one whose turns another gate may delay."""
    return Schedule(ItemKey(pace_key(tenant, webhook_id).pk, "STARTS"), None)


def book(
    table: Table, schedule: Schedule, count: int, rate: float, earliest: float, latest: float
) -> list[float]:
    """Up to `count` turns, as many as fit between the two times, each `1 / rate` after the one before."""
    gap, last, low, high = micros(1 / rate), schedule.last_us, micros(earliest), micros(latest)
    for tries in range(1, _TRIES + 1):
        idle = last is None or last + gap <= low
        first = low if idle or last is None else last + gap
        if (fitting := min(count, (high - first) // gap + 1)) <= 0:
            break
        span = fitting * gap
        if idle:
            change, condition = "booked_us = :by", "(attribute_not_exists(pk) OR booked_us <= :low)"
            values = {":by": first + span - gap, ":low": low - gap}
        else:
            change, condition = "booked_us = booked_us + :by", "booked_us BETWEEN :low AND :high"
            values = {":by": span, ":low": low - gap, ":high": high - span}
        values |= {":v": FORMAT, ":expires": (first + span) // 1_000_000 + DAY}
        try:
            booked = table.update(
                schedule.key,
                f"SET {change}, v = :v, expires = :expires",
                {name: {"N": str(value)} for name, value in values.items()},
                Condition(f"{condition} AND (attribute_not_exists(v) OR v <= :v)"),
            )
        except Changed as changed:
            last = _last_us(changed.item)
            # Workers that all find it idle would keep overtaking each other. One that books a little ahead
            # wins, and the others then add to its turn.
            low = max(low, micros(table.clock.now() + _LEAD * tries))
        else:
            end = int(booked["booked_us"]["N"])
            return [(end - gap * place) / 1e6 for place in reversed(range(fitting))]
    return []


def give_up(table: Table, tenant: int, webhook_id: int, line: int, seconds: float) -> tuple[float, float]:
    """Note turns that will not be used. Returns how long the line still is, and how much of it is unused."""
    key = _line_key(tenant, webhook_id, line)
    left = (_last_us(table.get(key)) or 0) / 1e6 - table.clock.now()
    if left <= 0:
        return 0, 0
    noted = table.update(key, "ADD unused_us :by", {":by": {"N": str(micros(seconds))}}, NOT_NEWER)
    return left, int(noted["unused_us"]["N"]) / 1e6


def _line_key(tenant: int, webhook_id: int, line: int) -> ItemKey:
    return ItemKey(pace_key(tenant, webhook_id).pk, f"LINE#{line}")


def _last_us(item: Item | None) -> int | None:
    return number_in(item or {}, "booked_us")


def pace_key(tenant: int, webhook_id: int) -> ItemKey:
    return ItemKey(f"T{tenant}#W{webhook_id}#PACE")
