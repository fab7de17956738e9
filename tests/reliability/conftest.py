import logging
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import UTC, datetime
from itertools import count

import pytest
import time_machine

from hookyard.aws.telemetry import logger
from tests.reliability.rig import Crash, Rig


class Done(Future):
    """A task that ran at once. `as_completed` goes by hashes, so these must not depend on addresses."""

    def __init__(self, number, task, *args, **kwargs):
        super().__init__()
        self._number = number
        try:
            self.set_result(task(*args, **kwargs))
        except (Exception, Crash) as error:
            self.set_exception(error)

    def __hash__(self):
        return self._number


@pytest.fixture
def rig(network, monkeypatch, record_property):
    tasks = count()
    monkeypatch.setattr(ThreadPoolExecutor, "submit", lambda _, *call, **kw: Done(next(tasks), *call, **kw))
    # The rig keeps the log. Printing it too would bury a failure.
    monkeypatch.setattr(logger.registered_handler, "level", logging.CRITICAL)
    monkeypatch.setattr(logging.getLogger(logger.name), "propagate", False)
    monkeypatch.setattr("hookyard.aws.telemetry.EphemeralMetrics.flush_metrics", lambda _: None)
    start = datetime(2027, 1, 4, tzinfo=UTC)
    with time_machine.travel(start, tick=False) as traveller, Rig(network, traveller, monkeypatch) as rig:
        yield rig
    record_property("figures", dict(rig.figures))


def pytest_terminal_summary(terminalreporter):
    """The figures that docs/reliability.md gives."""
    totals = Counter()
    for report in terminalreporter.stats.get("", []):
        if getattr(report, "when", None) == "teardown":
            totals.update(dict(report.user_properties).get("figures", {}))
    for name, total in sorted(totals.items()):
        terminalreporter.write_line(f"{total:>9,} {name}")
