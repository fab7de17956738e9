"""One bounded step of each kind of job. A step that is repeated after a crash sends nothing again."""

from hookyard.aws.queues import Incoming
from hookyard.aws.telemetry import Tally
from hookyard.history import erasure
from hookyard.jobs import runner
from hookyard.jobs.steps import Step
from hookyard.models.jobs import (
    Announce,
    Erase,
    Job,
    Notify,
    Place,
    Purge,
    Recover,
    RecoverAll,
    Review,
    ReviewAll,
    Sweep,
    Upgrade,
)
from hookyard.models.tenants import NO_TENANT
from hookyard.pipeline import upgrade
from hookyard.ratelimit import lines
from hookyard.recovery import steps
from hookyard.services import TimeLeft, Yard
from hookyard.statistics import sweep
from hookyard.store import periods, purge, tenants
from hookyard.webhooks import notices, review


def run(yard: Yard, messages: list[Incoming], tally: Tally, time_left: TimeLeft) -> list[Incoming]:
    """A batch from the job queue. Returns the messages that must come again."""
    return runner.run(yard, messages, tally, time_left, step)


def step(yard: Yard, job: Job, this: Step | None = None) -> Place | None:
    """Where the next step begins, or None at the end of a pass."""
    this = this or Step()
    match task := job.task:
        case Purge():
            return purge.step(yard.table, job.tenant, task.last_webhook_id, job.place)
        case RecoverAll():
            return steps.of_stack(yard, job, task, this)
        case Upgrade() if job.tenant == NO_TENANT:
            return upgrade.of_stack(yard, job)
    if (tenant := tenants.get(yard.table, job.slug, job.tenant)) is None:
        return None
    match task:
        case Review():
            return review.of_webhook(yard, job, task, tenant, this)
        case ReviewAll():
            return review.of_tenant(yard, job, task, tenant)
        case Recover():
            return steps.of_webhook(yard, job, task, tenant, this)
        case Upgrade():
            return upgrade.of_tenant(yard, job, tenant)
        case Sweep():
            period = periods.get(yard.table, job.tenant, task.minute)
            count = sweep.step(yard, period, job.place.count) if period else None
            return Place(count=count) if count else None
        case Erase():
            ids = erasure.finish(yard, tenant, task, job.place.part)
            if not job.passes_done:
                lines.after_erasing(yard, tenant, {id_: task.lines[id_] for id_ in ids if id_ in task.lines})
            return Place(ids[-1]) if ids else None
        case Notify():
            notices.send_failure(yard, tenant, task)
        case Announce():
            notices.send_disabled(yard, tenant, task)
    return None
