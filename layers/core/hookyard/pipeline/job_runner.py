"""Running a job: one worker at a time, a bounded step at a time, from wherever the last one stopped."""

from contextlib import suppress

from msgspec.structs import replace

from hookyard import jobs, tickets
from hookyard.aws.queues import Incoming
from hookyard.models.jobs import Job, JobTicket, Place
from hookyard.pipeline import job_steps
from hookyard.pipeline.wake import TIME_FOR_A_STEP
from hookyard.store import jobs as stored
from hookyard.store.table import Changed
from hookyard.telemetry import Tally
from hookyard.yard import TimeLeft, Yard

_LEASE = 60
_CLOCK_SKEW = 1


def run(yard: Yard, messages: list[Incoming], tally: Tally, time_left: TimeLeft) -> list[Incoming]:
    """Returns the messages that must come again."""
    kept = []
    for message in messages:
        try:
            job = stored.get(yard.table, tickets.read(message.body, JobTicket).job)
            if job and job.due_at <= yard.clock.now() + _CLOCK_SKEW:
                with suppress(Changed):  # Another worker has it.
                    _work(yard, job, time_left)
        except Exception:
            tally.error("a job will be tried again")
            kept.append(message)
    return kept


def _work(yard: Yard, job: Job, time_left: TimeLeft) -> None:
    place: Place | None = job.place
    while place:
        if time_left() < TIME_FOR_A_STEP:
            # The next sweep goes on from here. Nudging it instead would run into Lambda's recursion limit.
            _save(yard, replace(job, place=place), 0)
            return
        job = _save(yard, replace(job, place=place), _LEASE)
        place = job_steps.step(yard, job)
    pauses = job_steps.pauses_between_passes(job)
    if job.passes_done < len(pauses):
        again = replace(job, place=Place(), passes_done=job.passes_done + 1)
        jobs.nudge(yard, [_save(yard, again, pauses[job.passes_done])])
    else:
        yard.table.write(stored.delete(job))


def _save(yard: Yard, job: Job, due_in: float) -> Job:
    write, saved = stored.put(replace(job, due_at=yard.clock.now() + due_in))
    yard.table.write(write)
    return saved
