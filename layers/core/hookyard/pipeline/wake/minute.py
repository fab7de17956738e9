"""Each minute: issue the tickets that are nearly due or were lost, nudge jobs, and count the statistics."""

from collections import defaultdict
from contextlib import suppress
from functools import partial

from hookyard.aws.telemetry import Tally
from hookyard.aws.threads import Threads, all_at_once
from hookyard.jobs import jobs
from hookyard.jobs.steps import TIME_FOR_A_STEP, WRITERS
from hookyard.models.counts import Period
from hookyard.models.deliveries import Delivery
from hookyard.models.jobs import Checkpoint, Job, Sweep
from hookyard.pipeline.wake import upgrade
from hookyard.services import Services, TimeLeft
from hookyard.statistics import sweep
from hookyard.store import deliveries, due, periods, tenants, tickets, totals
from hookyard.store import jobs as stored_jobs
from hookyard.store.items import Item
from hookyard.store.table import NOT_NEWER, Changed, Delete

_OVERDUE = 180
_TIME_TO_SWEEP = 40
"""Seconds after which the minutes that are left become jobs, so that this run ends before the next begins."""


def run(services: Services, tally: Tally, time_left: TimeLeft) -> None:
    """Runs may be late, doubled or overlapping. Whichever writes a delivery first issues its ticket."""

    def claim(item: Item) -> Delivery | Job | Period | None:
        try:
            waiting, now = due.read(item), services.clock.now()
            if not isinstance(waiting, Delivery):
                return waiting
            tally.longest("WakeLag", now - max(waiting.wake_at or now, waiting.due_at))
            return deliveries.put(services.table, waiting.woken(now))
        except Changed:
            return None
        except Exception:
            tally.error("an item stays due")
            return None

    hand_over_at = time_left() - _TIME_TO_SWEEP
    marked: list[Period] = []
    for items in due.batches(services.table, services.clock.now()):
        with Threads(at_once=WRITERS) as threads:
            claims = [threads.submit(claim, item) for item in items]
        claimed = [future.result() for future in claims]
        woken = [each for each in claimed if isinstance(each, Delivery)]
        tickets.issue(services.retry_queue, woken, services.clock.now())
        jobs.nudge(services, [each for each in claimed if isinstance(each, Job)])
        marked += [each for each in claimed if isinstance(each, Period)]
        tally.count("TicketsIssued", len(woken))
        if time_left() < TIME_FOR_A_STEP:
            return
    _sweep_minutes(services, tally, marked, time_left, hand_over_at)
    upgrade.begin(services)


def _sweep_minutes(
    services: Services, tally: Tally, marked: list[Period], time_left: TimeLeft, hand_over_at: float
) -> None:
    def sweep_in_turn(theirs: list[Period]) -> None:
        for period in theirs:
            if time_left() < TIME_FOR_A_STEP:
                return
            try:
                _sweep_or_hand_over(services, period, has_time=time_left() > hand_over_at)
            except Exception:
                tally.error("a minute stays due", tenant=period.slug)

    # Tenants of one shard add to the same total, and their transactions would cancel each other.
    by_shard: dict[int, list[Period]] = defaultdict(list)
    for period in sorted(marked, key=lambda period: period.due_at or 0):
        by_shard[totals.shard_of(period.tenant)].append(period)
    all_at_once([partial(sweep_in_turn, theirs) for theirs in by_shard.values()])


def _sweep_or_hand_over(services: Services, period: Period, *, has_time: bool) -> None:
    """A minute that takes more than one step goes on as a job, of which it has one at a time."""
    job_id = f"sweep-{period.tenant}-{period.minute}"
    if (tenant := tenants.get(services.table, period.slug, period.tenant)) is None:
        services.table.write(Delete(periods.key(period.tenant, period.minute), NOT_NEWER))
        return
    # A minute this overdue is probably waiting for its job, and counting it here too would waste the time.
    if (period.due_at or 0) < services.clock.now() - _OVERDUE and stored_jobs.get(services.table, job_id):
        return
    count = None
    if has_time and (count := sweep.step(services, period)) is None:
        return
    if stored_jobs.get(services.table, job_id) is None:
        with suppress(Changed):
            job = jobs.new(services, tenant, Sweep(minute=period.minute), job_id, Checkpoint(count=count))
            jobs.launch(services, [job])
