"""How soon a page that shows unfinished work should look again."""

from collections.abc import Iterable

from hookyard.models.deliveries import Delivery
from hookyard.models.jobs import Progress

SOONEST, _LATEST = 2, 60


def seconds(deliveries: Iterable[Delivery], now: float, progress: Progress | None = None) -> int | None:
    """None once nothing on the page can change by itself."""
    if progress and progress.state == "running":
        return SOONEST
    waits = [
        each.next_attempt_at - now if each.next_attempt_at else _LATEST
        for each in deliveries
        if not each.finished
    ]
    return int(min(max(min(waits), SOONEST), _LATEST)) if waits else None
