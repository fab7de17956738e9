"""Background jobs."""

from msgspec.structs import replace

from hookyard.models.jobs import Job
from hookyard.store.items import Item, ItemKey, new_rev, pack, unpack
from hookyard.store.table import Delete, Put, Table, unchanged

PREFIX = "JOB#"


def read(item: Item) -> Job:
    return unpack(item, Job)


def get(table: Table, job_id: str) -> Job | None:
    item = table.get(ItemKey(PREFIX + job_id))
    return read(item) if item else None


def put(job: Job) -> tuple[Put, Job]:
    """The write, and the job as it is after it."""
    stored = replace(job, rev=new_rev())
    item = pack(ItemKey(PREFIX + job.id), stored, rev=stored.rev, due_at=job.due_at)
    return Put(item, unchanged(job.rev)), stored


def delete(job: Job) -> Delete:
    return Delete(ItemKey(PREFIX + job.id), unchanged(job.rev))
