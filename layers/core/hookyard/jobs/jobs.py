"""Starting background jobs, and asking how far one has come. pipeline/wake/job_steps.py does the work."""

import re
import uuid
from collections.abc import Sequence

import msgspec

from hookyard.aws.queues import Outgoing
from hookyard.models.errors import NotFound
from hookyard.models.jobs import Checkpoint, Job, JobTicket, Progress, Task
from hookyard.models.tenants import NO_TENANT, Tenant
from hookyard.models.text import quoted
from hookyard.services import Services
from hookyard.store import jobs as stored
from hookyard.store.table import Delete, Put

_ID = re.compile(r"job_([0-9]{1,12})_[0-9a-f]{20}")


def new(
    services: Services,
    tenant: Tenant | None,
    task: Task,
    job_id: str | None = None,
    place: Checkpoint | None = None,
) -> Job:
    """A job's id holds its tenant's number, under which its result is kept."""
    now, number = services.clock.now(), tenant.number if tenant else NO_TENANT
    return Job(
        id=job_id or f"job_{number}_{uuid.uuid4().hex[:20]}",
        tenant=number,
        slug=tenant.id if tenant else "",
        task=task,
        place=place or Checkpoint(),
        requested_at=now,
        due_at=now,
    )


def start(services: Services, tenant: Tenant, tasks: Sequence[Task], *writes: Put | Delete) -> None:
    launch(services, [new(services, tenant, task) for task in tasks], *writes)


def launch(services: Services, jobs: Sequence[Job], *writes: Put | Delete) -> None:
    """Store jobs in one transaction with the writes that call for them, so no crash comes between."""
    services.table.write(*writes, *(stored.put(job)[0] for job in jobs))
    nudge(services, jobs)


def nudge(services: Services, jobs: Sequence[Job]) -> None:
    """Have wake start them when they are due. If this fails, its next run finds them."""
    now = services.clock.now()

    def message(job: Job) -> Outgoing:
        body = msgspec.json.encode(JobTicket(v=1, job=job.id)).decode()
        return Outgoing(body, str(job.tenant), job.due_at - now)

    services.job_queue.send_all([message(job) for job in jobs])


def progress(services: Services, job_id: str, tenant: Tenant | None = None) -> Progress:
    """With a tenant, only its own jobs are found."""
    named = _ID.fullmatch(job_id)
    if named and (tenant is None or tenant.number == int(named[1])):
        if job := stored.get(services.table, job_id):
            return job.progress
        if result := stored.get_result(services.table, int(named[1]), job_id):
            return result
    raise NotFound(f"there is no job {quoted(job_id)}")
