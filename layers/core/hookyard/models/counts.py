"""Deliveries counted by outcome, and the minutes of a tenant's timeline that they are counted in."""

from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import astuple

from hookyard.models.times import DAY, MINUTE

KEPT = 400 * DAY
"""How long counts are kept."""


class Counts(Struct, frozen=True, array_like=True):
    delivered: int = 0
    failed: int = 0
    cancelled: int = 0
    waiting: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(ours + theirs for ours, theirs in zip(astuple(self), astuple(other), strict=True)))

    def __neg__(self) -> "Counts":
        return Counts(*(-count for count in astuple(self)))

    def __bool__(self) -> bool:
        return any(astuple(self))

    @property
    def total(self) -> int:
        return self.delivered + self.failed + self.cancelled + self.waiting


Ledger = dict[int, Counts]
"""Counts by webhook id, or by hour."""


def merged(*ledgers: Ledger) -> Ledger:
    sums: Ledger = {}
    for ledger in ledgers:
        for key, counts in ledger.items():
            sums[key] = sums.get(key, Counts()) + counts
    return {key: counts for key, counts in sums.items() if counts}


def negated(ledger: Ledger) -> Ledger:
    return {key: -counts for key, counts in ledger.items()}


def total(counts: Iterable[Counts]) -> Counts:
    return sum(counts, Counts())


class Period(Struct, frozen=True, kw_only=True):
    """One minute of a tenant's timeline. Whoever is about to change its counts marks it first."""

    tenant: int
    slug: str
    minute: int
    """When it starts, in epoch seconds."""
    counts: Ledger = {}
    counted_at: float = 0
    changed: frozenset[int] = frozenset()
    """Webhooks whose deliveries have changed since it was last settled."""
    once_changed: frozenset[int] = frozenset()
    """Webhooks that were ever in `changed`. They alone can have deliveries that no event names."""
    marked_at: float = 0
    events_marked_at: float | None = None
    """Set while it is open: until then it may gain events, and hold deliveries that have no item."""
    due_at: float | None = None
    rev: str = ""

    @property
    def ends_at(self) -> int:
        return self.minute + MINUTE


class Count(Struct, frozen=True, kw_only=True):
    """One reading of a period, which a large one takes several steps over."""

    began_at: float
    only: frozenset[int] | None = None
    """The webhooks to count, if not all."""
    counts: Ledger = {}
    unwritten: int = 0
    after: str | None = None
    """The position of the last event read, while there are more."""


def minute_of(accepted_us: int) -> int:
    return accepted_us // (MINUTE * 1_000_000) * MINUTE
