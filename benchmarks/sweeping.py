"""What the sweep costs: a sum for each minute in which a tenant publishes, and a little for each event."""

import time
from collections.abc import Sequence

from benchmarks import cost, prices
from benchmarks.rig import BATCH, Rig
from benchmarks.stack import Stack, deployed
from benchmarks.worker import BenchmarkFailed, Invocation
from hookyard.models.times import MINUTE

_MINUTES_TO_CLOSE = 8


def measure(rig: Rig) -> dict[str, float]:
    steady, lone = (_a_minute(rig, events) for events in (prices.STEADY_EVENTS_A_MINUTE, 1))
    return {
        "usd_sweep_per_million": steady / prices.STEADY_EVENTS_A_MINUTE * prices.MILLION,
        "usd_sweep_tenant_month": lone * prices.MINUTES_A_MONTH,
    }


def _a_minute(rig: Rig, events: int) -> float:
    """Dollars for sweeping a minute with this many events, over what wake costs with nothing due."""
    with deployed(rig) as stack:
        stack.add_tenant("steady")
        idle = stack.idle_wake()
        fanouts = _publish_within_a_minute(rig, stack, events)
        # On the minute, as the schedule runs it.
        skips = [MINUTE - time.time() % MINUTE, *[MINUTE] * _MINUTES_TO_CLOSE]
        wakes = [stack.warm("wake").invoke({}, skip=skip) for skip in skips]
        counted = stack.read("/v1/tenants/steady/statistics")["totals"]["delivered"]
        if counted != events or len(wakes[-1].calls) != len(idle.calls):
            raise BenchmarkFailed(f"the sweep counted {counted} of {events} deliveries, or did not finish")
    return cost.sweep(fanouts, wakes, idle)


def _publish_within_a_minute(rig: Rig, stack: Stack, events: int) -> Sequence[Invocation]:
    """The time that an event is put on the bus decides its minute, and that is quicker than carrying it."""
    orders = rig.orders(events)
    if time.time() % MINUTE > MINUTE - 10:
        time.sleep(MINUTE - time.time() % MINUTE)
    batches = [stack.put_on_bus("steady", orders[at : at + BATCH]) for at in range(0, events, BATCH)]
    return [stack.carry("steady", ids).fanout for ids in batches]
