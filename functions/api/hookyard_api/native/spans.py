"""`since` and `until`, as the lists, the statistics and recovery all take them."""

from hookyard.models.pages import check_span, time_position
from hookyard.models.times import parse_until_us, parse_us
from hookyard_api.native.schemas import GivenTime, Input, PageQuery


class Span(Input):
    since: GivenTime | None = None
    until: GivenTime | None = None

    def span(self) -> tuple[int | None, int | None]:
        """In microseconds, both inclusive."""
        since_us = None if self.since is None else parse_us(self.since, "since")
        until_us = None if self.until is None else parse_until_us(self.until)
        check_span(since_us, until_us)
        return since_us, until_us


class SpanQuery(Span, PageQuery):
    """For a list in order of time."""

    model_config = PageQuery.model_config

    def span(self) -> tuple[int | None, int | None]:
        time_position(self.cursor)
        return super().span()
