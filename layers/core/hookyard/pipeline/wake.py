"""Each minute: issue a ticket for every delivery that is nearly due or has lost its own, and nudge jobs."""

from concurrent.futures import ThreadPoolExecutor

from hookyard import jobs, tickets
from hookyard.models.deliveries import Delivery
from hookyard.models.jobs import Job
from hookyard.store import deliveries, due
from hookyard.store.items import Item
from hookyard.store.table import Changed
from hookyard.telemetry import Tally
from hookyard.yard import TimeLeft, Yard

WRITERS = 16
TIME_FOR_A_STEP = 20


def sweep(yard: Yard, tally: Tally, time_left: TimeLeft) -> None:
    """Runs may be late, doubled or overlapping. Whichever writes a delivery first issues its ticket."""

    def claim(item: Item) -> Delivery | Job | None:
        try:
            waiting, now = due.read(item), yard.clock.now()
            if isinstance(waiting, Job):
                return waiting
            tally.longest("WakeLag", now - max(waiting.wake_at or now, waiting.due_at))
            return deliveries.put(yard.table, waiting.woken(now))
        except Changed:
            return None
        except Exception:
            tally.error("an item stays due")
            return None

    tally.longest("WakeLag", 0)
    with ThreadPoolExecutor(WRITERS) as pool:
        for items in due.batches(yard.table, yard.clock.now()):
            claimed = list(pool.map(claim, items))
            woken = [each for each in claimed if isinstance(each, Delivery)]
            tickets.issue(yard.retry_queue, woken, yard.clock.now())
            jobs.nudge(yard, [each for each in claimed if isinstance(each, Job)])
            tally.count("TicketsIssued", len(woken))
            if time_left() < TIME_FOR_A_STEP:
                return
