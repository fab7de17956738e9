"""Whether any operation gets dearer with ten times the history and ten times the tenants."""

import json
import socket
import time
from collections import defaultdict
from statistics import mean, median

from benchmarks.rig import BATCH, Rig
from benchmarks.stack import Stack, deployed
from benchmarks.worker import BenchmarkFailed, Invocation
from hookyard.models.times import HOUR, MINUTE

_ROUNDS = 16
_TENANTS = 10
_EVENTS = 140
_PAGE = 50
_PAGE_READS = 4  # One is so short that the machine's noise would decide the ratio.
_DUE = 50  # Enough to reach every shard, or chance would decide how many calls wake makes.
_TENANT = "tenant-0"


def measure(rig: Rig) -> dict[str, float]:
    # A bound socket that does not listen refuses every connection.
    with deployed(rig) as small, deployed(rig) as large, socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        # The rounds add to the history. The large one stays at least ten times the small one throughout.
        sizes = {small: (_TENANTS, _EVENTS), large: (10 * _TENANTS, 10 * (_EVENTS + _ROUNDS * BATCH))}
        keys = {stack: _fill(rig, stack, *size, dead.getsockname()[1]) for stack, size in sizes.items()}
        # The rounds must not share a minute with the history, or wake would count all of that again.
        time.sleep(MINUTE - time.time() % MINUTE)
        seen: dict[Stack, dict[str, list[list[Invocation]]]] = {stack: defaultdict(list) for stack in sizes}
        for number in range(_ROUNDS):
            for stack in (small, large) if number % 2 else (large, small):
                for operation, invocations in _round(rig, stack, keys[stack]).items():
                    seen[stack][operation].append(invocations)
    figures = {}
    for operation, before in seen[small].items():
        after = seen[large][operation]
        figures[f"growth_calls_{operation}"] = _calls(after) / _calls(before)
        figures[f"growth_cpu_{operation}"] = median(
            _cpu(later) / _cpu(earlier) for earlier, later in zip(before, after, strict=True)
        )
    return figures | {"growth_10x": max(figures.values())}


def _fill(rig: Rig, stack: Stack, tenants: int, events: int, dead_port: int) -> str:
    """Returns a publisher's key."""
    stack.idle_wake()
    for number in range(tenants):
        stack.add_tenant(f"tenant-{number}")
    for _ in range(events // BATCH):
        stack.send(_TENANT)
    stack.close_books()
    # Nothing polls the retry queue, so each later run of wake finds these tickets missing.
    stack.create("/v1/tenants", id="failing")
    stack.create("/v1/tenants/failing/webhooks", url=f"https://127.0.0.1:{dead_port}/", events=["*"])
    for _ in range(_DUE // BATCH):
        stack.put_on_bus("failing", rig.orders(BATCH))
        stack.poll("IngestQueue", stack.warm("fanout"))
        stack.poll("DeliveryQueue", stack.warm("deliver"))
    return str(stack.create("/v1/keys", role="publisher")["key"])


def _round(rig: Rig, stack: Stack, key: str) -> dict[str, list[Invocation]]:
    published = dict(stack.publish(_TENANT, data, key) for data in rig.orders(BATCH))
    passage = stack.carry(_TENANT, list(published))
    pages = [
        stack.request("GET", f"/v1/tenants/{_TENANT}/{path}?limit={_PAGE}")
        for path in ("events", "webhooks/1/deliveries") * _PAGE_READS
    ]
    if any(len(json.loads(page.result["body"])["data"]) != _PAGE for page in pages):
        raise BenchmarkFailed("a page of history was not full")
    wakes = [stack.warm("wake").invoke({}, skip=HOUR) for _ in range(2)]
    if any(_deliveries_woken(wake) != _DUE for wake in wakes):
        raise BenchmarkFailed("wake did not find the deliveries that were due")
    return {
        "publish": [*published.values()],
        "deliver": passage.invocations,
        "history": pages,
        "wake": wakes,
    }


def _deliveries_woken(wake: Invocation) -> int:
    return sum(
        call.operation == "put_item" and "#D#" in call.request["Item"]["pk"]["S"] for call in wake.calls
    )


def _calls(rounds: list[list[Invocation]]) -> float:
    return mean(sum(len(invocation.calls) for invocation in invocations) for invocations in rounds)


def _cpu(invocations: list[Invocation]) -> float:
    return sum(invocation.cpu for invocation in invocations)
