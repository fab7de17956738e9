"""The statistics of a day, a week or a month, as the bars of a chart."""

from dataclasses import dataclass
from typing import NamedTuple

from hookyard.models.counts import Counts, merged, total
from hookyard.models.errors import invalid
from hookyard.models.tenants import Tenant
from hookyard.models.times import DAY, HOUR, micros
from hookyard.services import Services
from hookyard.statistics import statistics

SERIES = ("delivered", "failed", "waiting", "cancelled")
"""From the foot of a bar upwards."""


class Span(NamedTuple):
    words: str
    seconds: int
    step: int


SPANS = {
    "day": Span("24 hours", DAY, HOUR),
    "week": Span("7 days", 7 * DAY, 6 * HOUR),
    "month": Span("30 days", 30 * DAY, DAY),
}


@dataclass(frozen=True)
class Chart:
    name: str
    bars: list[statistics.Bucket]

    @property
    def span(self) -> Span:
        return SPANS[self.name]

    @property
    def totals(self) -> Counts:
        return total(bar.counts for bar in self.bars)

    @property
    def tallest(self) -> int:
        return max(bar.counts.total for bar in self.bars)


def of(
    services: Services, name: str | None, tenant: Tenant | None = None, webhook_id: int | None = None
) -> Chart:
    if (span := SPANS.get(name := name or "day")) is None:
        raise invalid("span", f"must be one of {', '.join(SPANS)}")
    since_us, step = micros(services.clock.now() - span.seconds), "day" if span.step == DAY else "hour"
    buckets = statistics.read(services, tenant=tenant, webhook_id=webhook_id, since_us=since_us, step=step)
    starts = [int(bucket.start) // span.step * span.step for bucket in buckets]
    sums = merged(*({start: bucket.counts} for start, bucket in zip(starts, buckets, strict=True)))
    return Chart(name, [statistics.Bucket(at, sums.get(at, Counts())) for at in dict.fromkeys(starts)])
