"""A recovery sends again what was lost in a span of time. It goes on in the background, as a job."""

from typing import Literal

from pydantic import Field

from hookyard import jobs
from hookyard.models.jobs import Job, Progress, Recover, RecoverAll
from hookyard.models.times import rfc3339_us
from hookyard.recovery import requests
from hookyard_api.native.endpoints import TENANT, WEBHOOK, endpoint, webhook_of
from hookyard_api.native.schemas import GivenTime, Time, View, omissible
from hookyard_api.native.spans import Span
from hookyard_api.surface import ADMINS, OPERATORS, READERS, Call


class Recovery(Span):
    since: GivenTime | None = Field(
        None, description="All that is kept, unless given.", examples=["2026-01-05T09:30:00Z"]
    )
    until: GivenTime | None = Field(None, description="Now, unless given.")
    retrying: bool = omissible(description="Also send what waits for a retry, now.", examples=[True])
    backfill: bool = omissible(description="Also send older events that the webhook would match today.")


class StartedRecovery(View):
    since: Time
    until: Time
    job: str = Field(examples=["job_1_3f1d6f1f5a770b9f6c0e"])


class JobProgress(View):
    state: Literal["running", "done"] = Field(description="`done` once all that it found has been queued.")
    examined: int = Field(examples=[1200])
    queued: int = Field(examples=[340])


def _started(job: Job, task: Recover | RecoverAll) -> StartedRecovery:
    return StartedRecovery(since=rfc3339_us(task.since_us), until=rfc3339_us(task.until_us), job=job.id)


def _progress(progress: Progress) -> JobProgress:
    return JobProgress(state=progress.state, examined=progress.examined, queued=progress.queued)


@endpoint("POST", WEBHOOK + "/recover", ADMINS, 202)
def recover_deliveries(call: Call, body: Recovery) -> StartedRecovery:
    """Send what failed, was cancelled, or was missed while the webhook was disabled.

    The span is of the events' `accepted_at`. The same request, while its job runs, gives the same job.
    """
    wanted = {"retrying": bool(body.retrying), "backfill": bool(body.backfill)}
    return _started(*requests.for_webhook(call.yard, call.tenant, webhook_of(call), *body.span(), **wanted))


@endpoint("POST", "/v1/recover", OPERATORS, 202)
def recover_all_deliveries(call: Call, body: Recovery) -> StartedRecovery:
    """Recover every active webhook of every tenant."""
    wanted = {"retrying": bool(body.retrying), "backfill": bool(body.backfill)}
    return _started(*requests.for_all(call.yard, *body.span(), **wanted))


@endpoint("GET", "/v1/jobs/{job}", OPERATORS)
def get_job(call: Call) -> JobProgress:
    """Read how far any recovery has come."""
    return _progress(jobs.progress(call.yard, call.params["job"]))


@endpoint("GET", TENANT + "/jobs/{job}", READERS)
def get_tenant_job(call: Call) -> JobProgress:
    """Read how far one of a tenant's recoveries has come."""
    return _progress(jobs.progress(call.yard, call.params["job"], call.tenant))
