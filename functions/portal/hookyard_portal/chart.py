"""Recent deliveries, counted into the bars of a chart."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from hookyard.models.deliveries import Delivery
from hookyard.models.times import DAY, HOUR, MINUTE

SERIES = ("delivered", "retrying", "failed", "waiting")
"""From the foot of a bar upwards."""

_SERIES_OF = {"pending": "waiting", "held": "waiting"}
# The span in words, the seconds in a bar and the number of bars.
_SCALES = (
    ("2 hours", 5 * MINUTE, 24),
    ("24 hours", HOUR, 24),
    ("7 days", 6 * HOUR, 28),
    ("30 days", DAY, 30),
)


@dataclass(frozen=True)
class Bar:
    start: float
    counts: Counter[str]


@dataclass(frozen=True)
class Chart:
    span: str
    step: int
    bars: list[Bar]

    @property
    def totals(self) -> Counter[str]:
        return sum((bar.counts for bar in self.bars), Counter())

    @property
    def tallest(self) -> int:
        return max(bar.counts.total() for bar in self.bars)


def of(deliveries: Sequence[Delivery], now: float) -> Chart:
    """On the finest scale that holds them all, by when each event came. Cancelled ones are left out."""
    moments = [(d.ref.accepted_us / 1_000_000, d.status) for d in deliveries if d.status != "cancelled"]
    oldest = min((moment for moment, _ in moments), default=now)
    span, step, count = next((s for s in _SCALES if now // s[1] - oldest // s[1] < s[2]), _SCALES[-1])
    first = int(now // step) - count + 1
    bars = [Bar((first + index) * step, Counter()) for index in range(count)]
    for moment, status in moments:
        if (index := int(min(moment, now) // step) - first) >= 0:
            bars[index].counts[_SERIES_OF.get(status, status)] += 1
    return Chart(span, step, bars)
