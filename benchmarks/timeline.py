"""One clock for all of a stack's warm workers, so that days of traffic take seconds."""

import json
import time
from collections.abc import Mapping, Sequence

from benchmarks import payloads
from benchmarks.rig import Rig
from benchmarks.stack import Stack
from benchmarks.worker import Invocation
from hookyard.models.times import MINUTE
from hookyard_cli.local.gateway import to_event

_NOTHING_TO_DO = {
    "api": to_event("GET", "/health", "", [("host", "hooks.example.com")], b"", "$default"),
    "fanout": {"Records": []},
    "deliver": {"Records": []},
    "wake": {"Records": []},
}


class Timeline:
    """The emulator's clock stays real. So events must come through the API, which gives them their time."""

    def __init__(self, rig: Rig, stack: Stack) -> None:
        self._rig, self._stack = rig, stack
        self._ahead = 0.0

    def now(self) -> float:
        return time.time() + self._ahead

    def move_to(self, moment: float) -> None:
        """The clock runs on from there."""
        skip = moment - self.now()
        self._ahead += skip
        for function, event in _NOTHING_TO_DO.items():
            self._stack.warm(function).invoke(event, skip=skip)

    def next_minute(self) -> float:
        """Moves to the start of the next minute, and returns it."""
        self.move_to(start := (self.now() // MINUTE + 1) * MINUTE)
        return start

    def publish(self, slug: str, events: Sequence[Mapping[str, object]]) -> list[str]:
        """An order for each, with these fields. Returns their ids."""
        orders = (json.loads(order) for order in self._rig.orders(len(events)))
        batch = [{"type": payloads.TYPE, "data": next(orders), **fields} for fields in events]
        return [
            each["id"]
            for each in self._stack.create(f"/v1/tenants/{slug}/events/batch", events=batch)["data"]
        ]

    def wake(self) -> list[Invocation]:
        """The schedule's run, and the jobs that it starts."""
        runs = [self._stack.warm("wake").invoke({})]
        while self._stack.waiting("JobQueue"):
            runs.append(self._stack.poll("JobQueue", self._stack.warm("wake")))
        return runs
