"""CPU for each event beside the baselines, one worker's rate, and its memory."""

import json
from collections import defaultdict
from statistics import median

from benchmarks import payloads
from benchmarks.rig import BATCH, PEERS_PYTHON, RUNS, Rig
from benchmarks.stack import Stack
from benchmarks.worker import BenchmarkFailed
from hookyard.models import limits

_BATCHES = 30
_SLOW_BATCHES = 10


def cpu(rig: Rig, stack: Stack) -> dict[str, float]:
    stack.add_tenant("quick")
    runs = [_cpu_run(rig, stack, number) for number in range(RUNS)]
    return {key: median(run[key] for run in runs) for key in runs[0]}


def _cpu_run(rig: Rig, stack: Stack, number: int) -> dict[str, float]:
    """The senders take turns, batch by batch, so whatever else the machine does slows all alike."""
    seconds: dict[str, list[float]] = defaultdict(list)
    database = {"DATABASE": str(rig.folder / f"lazyhooks-{number}.db")}
    with (
        rig.baseline("lazyhooks_sender", PEERS_PYTHON, database) as lazyhooks,
        rig.baseline("bare_post", PEERS_PYTHON, {}) as floor,
    ):
        for _ in range(1 + _BATCHES):
            orders = rig.orders(BATCH)
            passage = stack.carry("quick", stack.put_on_bus("quick", orders))
            seconds["cpu_ms"].append(passage.cpu)
            seconds["cpu_ms_fanout"].append(passage.fanout.cpu)
            seconds["cpu_ms_deliver"].append(passage.deliver[0].cpu)
            seconds["cpu_ms_lazyhooks"].append(lazyhooks.invoke({"payloads": [*map(json.loads, orders)]}).cpu)
            seconds["cpu_ms_floor"].append(floor.invoke({"payloads": orders}).cpu)
            rig.receiver.expect([""] * 2 * BATCH)
        if (succeeded := lazyhooks.invoke({}).result) != (1 + _BATCHES) * BATCH:
            raise BenchmarkFailed(f"lazyhooks recorded only {succeeded} successes")
    # The first batch is a cold start.
    run = {key: 1000 * sum(each[1:]) / (_BATCHES * BATCH) for key, each in seconds.items()}
    return run | {"cpu_vs_lazyhooks": run["cpu_ms"] / run["cpu_ms_lazyhooks"]}


def worker_rate(_: Rig, stack: Stack) -> dict[str, float]:
    stack.add_tenant("slow", delay_ms=200)

    def run() -> float:
        return _SLOW_BATCHES * BATCH / sum(stack.send("slow").deliver[0].wall for _ in range(_SLOW_BATCHES))

    return {"worker_rate_200ms": median(run() for _ in range(RUNS))}


def memory(rig: Rig, stack: Stack) -> dict[str, float]:
    """The receiver is slow, so that all ten requests are in memory at once."""
    stack.add_tenant("bulky", delay_ms=200)
    with stack.cold("deliver") as deliver:
        for _ in range(RUNS):
            largest = [payloads.attachment(rig.random, limits.DATA_BYTES) for _ in range(BATCH)]
            stack.carry("bulky", stack.put_on_bus("bulky", largest), deliver=deliver)
        return {"peak_rss_mb": deliver.peak_rss_mb}
