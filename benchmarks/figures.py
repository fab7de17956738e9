"""The figures that are shown, in order, and their targets."""

from typing import NamedTuple


class Figure(NamedTuple):
    key: str
    label: str
    form: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def target(self) -> str:
        if self.at_most is not None:
            return f"≤ {self.at_most:g}"
        return "" if self.at_least is None else f"≥ {self.at_least:g}"

    def missed_by(self, value: float) -> bool:
        too_high = self.at_most is not None and value > self.at_most
        return too_high or (self.at_least is not None and value < self.at_least)


FIGURES = [
    Figure("usd_per_million", "Cost of a million events from the bus, in full batches", "${:.2f}", at_most=6),
    Figure("usd_per_million_unbatched", "The same, in batches of one", "${:.2f}"),
    Figure("usd_per_million_api", "The same, through the HTTP API and then in full batches", "${:.2f}"),
    Figure("usd_sweep_per_million", "Of each, the sweep: 100 events/s, 50 tenants", "${:.2f}", at_most=0.25),
    Figure("usd_sweep_tenant_month", "The sweep's month for a tenant with one event each minute", "${:.2f}"),
    Figure("usd_idle_month", "Cost of an idle month", "${:.2f}"),
    Figure("write_units_first", "Write units for an event delivered to one webhook", "{:.2f}", at_most=5),
    Figure("write_units_extra", "Write units for each further webhook", "{:.2f}", at_most=2),
    Figure("cpu_vs_lazyhooks", "CPU for a delivered event, over lazyhooks'", "{:.2f}", at_most=0.6),
    Figure("cpu_ms", "CPU for a delivered event: fanout and deliver", "{:.2f} ms"),
    Figure("cpu_ms_lazyhooks", "CPU for a delivered event: lazyhooks 0.2.3", "{:.2f} ms"),
    Figure("cpu_ms_floor", "CPU for a bare keep-alive POST with an HMAC", "{:.2f} ms"),
    Figure("worker_rate_200ms", "Deliveries a second for one worker, at 200 ms each", "{:.1f}", at_least=35),
    Figure("cold_start_vs_boto3", "The slowest cold start, over bare boto3's", "{:.2f}", at_most=2.5),
    Figure("cold_start_ms_boto3", "Cold start: bare boto3", "{:.0f} ms"),
    Figure("cold_start_ms_api", "Cold start: api", "{:.0f} ms"),
    Figure("cold_start_ms_portal", "Cold start: portal", "{:.0f} ms"),
    Figure("cold_start_ms_fanout", "Cold start: fanout", "{:.0f} ms"),
    Figure("cold_start_ms_deliver", "Cold start: deliver", "{:.0f} ms"),
    Figure("cold_start_ms_wake", "Cold start: wake", "{:.0f} ms"),
    Figure("peak_rss_mb", "deliver's peak memory with ten 256 KiB events", "{:.0f} MB", at_most=150),
    Figure("growth_10x", "The worst growth at ten times the history and tenants", "{:.2f}", at_most=1.2),
    Figure("delay_ms_median", "Publish to receiver on the local stack: median", "{:.0f} ms"),
    Figure("delay_ms_p99", "Publish to receiver on the local stack: 99th percentile", "{:.0f} ms"),
]
