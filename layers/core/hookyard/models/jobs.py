"""Work that outlasts a request. wake does it in bounded steps, saving its place after each."""

from msgspec import Struct

from hookyard.models.deliveries import Status


class _Task(Struct, frozen=True, kw_only=True, tag_field="kind", tag=str.lower):
    pass


class Review(_Task, frozen=True):
    """Bring a webhook's waiting deliveries in line with a change to it: cancel them, or let them go."""

    webhook: int
    statuses: tuple[Status, ...]


class Recover(_Task, frozen=True):
    webhook: int
    era: int
    since_us: int
    until_us: int


class Announce(_Task, frozen=True):
    """Report that a webhook was disabled, and mail its owner unless they did it themselves."""

    webhook: int
    host: str
    reason: str
    automatic: bool
    email: str | None


class Purge(_Task, frozen=True):
    """Remove what a deleted tenant left."""

    last_webhook_id: int


Task = Review | Recover | Announce | Purge


class Place(Struct, frozen=True):
    """How far a pass has come: which of its lists, and where in it."""

    part: int = 0
    after: str | None = None


class Job(Struct, frozen=True, kw_only=True):
    id: str
    tenant: int
    slug: str
    task: Task
    requested_at: float
    passes_done: int = 0
    place: Place = Place()
    due_at: float
    """No worker may start it before then. A worker pushes it ahead to keep others out."""
    rev: str = ""


class JobTicket(Struct, frozen=True):
    v: int
    job: str
