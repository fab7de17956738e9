"""Starting background jobs. pipeline/job_steps.py has what they do."""

import uuid
from collections.abc import Sequence

import msgspec

from hookyard.aws.queues import Outgoing
from hookyard.models.jobs import Job, JobTicket, Task
from hookyard.models.tenants import Tenant
from hookyard.store import jobs as stored
from hookyard.store.table import Delete, Put
from hookyard.yard import Yard


def start(yard: Yard, tenant: Tenant, tasks: Sequence[Task], *writes: Put | Delete) -> None:
    """Store jobs in one transaction with the writes that call for them, so no crash comes between."""
    now = yard.clock.now()
    jobs = [
        Job(
            id=uuid.uuid4().hex, tenant=tenant.number, slug=tenant.id, task=task, requested_at=now, due_at=now
        )
        for task in tasks
    ]
    yard.table.write(*writes, *(stored.put(job)[0] for job in jobs))
    nudge(yard, jobs)


def nudge(yard: Yard, jobs: Sequence[Job]) -> None:
    """Have wake start them when they are due. If this fails, its next sweep finds them."""
    now = yard.clock.now()
    yard.job_queue.send_all(
        [
            Outgoing(
                msgspec.json.encode(JobTicket(v=1, job=job.id)).decode(), str(job.tenant), job.due_at - now
            )
            for job in jobs
        ]
    )
