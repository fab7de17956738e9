"""The most events a second that the sweep can close, if each has one delivery and no other job runs.

A busy minute is swept as a job, so the ceiling is the job workers' time over what one event takes of it.
"""

from benchmarks import cost
from benchmarks.rig import Rig
from benchmarks.stack import RESOURCES, Stack, deployed
from benchmarks.timeline import Timeline
from benchmarks.worker import BenchmarkFailed, Invocation
from hookyard.jobs.runner import WORKERS_A_TENANT
from hookyard.models.times import MINUTE

_TENANT = "busy"
_EVENTS = 2000  # More than one step of the sweep takes, so that the minute goes on as a job.
_AT_ONCE = 50
_MINUTES_TO_CLOSE = 8
_JOB_TRIGGER = RESOURCES["WakeFunction"]["Properties"]["Events"]["Job"]["Properties"]
_WORKERS = _JOB_TRIGGER["ScalingConfig"]["MaximumConcurrency"]


def measure(rig: Rig) -> dict[str, float]:
    with deployed(rig) as stack:
        stack.add_tenant(_TENANT)
        idle, timeline = stack.idle_wake(), Timeline(rig, stack)
        minute = _publish_within_a_minute(stack, timeline)
        runs = []
        for minutes in range(1, 1 + _MINUTES_TO_CLOSE):
            timeline.move_to(minute + minutes * MINUTE)
            runs.append(timeline.wake())
        counted = stack.read(f"/v1/tenants/{_TENANT}/statistics")["totals"]["delivered"]
        if counted != _EVENTS or len(runs[-1][0].calls) != len(idle.calls):
            raise BenchmarkFailed(f"the sweep counted {counted} of {_EVENTS} deliveries, or did not finish")
    # A run that starts a job is one count of the whole minute.
    if not (counts := [_seconds(run, idle) for run in runs if len(run) > 1]):
        raise BenchmarkFailed("the minute was swept without a job")
    return {
        "sweep_events_per_second_tenant": min(WORKERS_A_TENANT, _WORKERS) * _EVENTS / sum(counts),
        "sweep_events_per_second": _WORKERS * _EVENTS / sum(counts),
        # A sweep that comes to a minute only when it may close counts it once.
        "sweep_events_per_second_late": _WORKERS * _EVENTS / counts[-1],
    }


def _publish_within_a_minute(stack: Stack, timeline: Timeline) -> float:
    minute = timeline.next_minute()
    for _ in range(_EVENTS // _AT_ONCE):
        timeline.move_to(minute)
        stack.carry(_TENANT, timeline.publish(_TENANT, [{}] * _AT_ONCE), batch=_AT_ONCE)
    return minute


def _seconds(run: list[Invocation], idle: Invocation) -> float:
    """All as if job workers did it. The schedule's run takes the first step, but no more."""
    return sum(cost.billed_seconds("wake", each) for each in run) - cost.billed_seconds("wake", idle)
