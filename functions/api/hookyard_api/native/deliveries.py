"""A delivery is one event on its way to one webhook. Each of its HTTP requests is an attempt."""

from pydantic import Field

from hookyard import history, redelivery
from hookyard.models.deliveries import Attempt, Delivery, Status
from hookyard.models.times import parse_until_us, parse_us, rfc3339, rfc3339_us
from hookyard_api.native.endpoints import WEBHOOK, endpoint, webhook_of
from hookyard_api.native.schemas import GivenTime, Input, ListOf, PageQuery, Time, View
from hookyard_api.surface import ADMINS, READERS, Call


class DeliveryQuery(PageQuery):
    status: Status | None = None


class AttemptView(View):
    at: Time
    success: bool = Field(examples=[True])
    status_code: int | None = Field(description="Null if the receiver did not answer.", examples=[200])
    error: str | None = Field(description="The cause of a failure, where the status code does not tell it.")
    duration_ms: int = Field(examples=[84])
    response: str = Field(description="The first KiB of the receiver's reply.", examples=["ok"])


class DeliveryView(View):
    event_id: str = Field(examples=["order-42-paid"])
    webhook_id: int = Field(examples=[1])
    type: str = Field(examples=["order.paid"])
    status: Status = Field(examples=["delivered"])
    reason: str | None = Field(
        description="Why it was cancelled, or failed for a cause that no attempt shows."
    )
    attempt_count: int = Field(examples=[1])
    next_attempt_at: Time | None
    accepted_at: Time = Field(description="When Hookyard took its event.")


class DeliveryDetail(DeliveryView):
    attempts: list[AttemptView] = Field(description="Oldest first; the latest 200.")


class Recovery(Input):
    since: GivenTime
    until: GivenTime | None = Field(None, description="Now, unless given.")


class StartedRecovery(View):
    since: Time
    until: Time


def attempt_view(attempt: Attempt) -> AttemptView:
    return AttemptView(
        at=rfc3339(attempt.at),
        success=attempt.success,
        status_code=attempt.status_code,
        error=attempt.error,
        duration_ms=attempt.duration_ms,
        response=attempt.response,
    )


def delivery_view(delivery: Delivery) -> DeliveryView:
    return DeliveryView(
        event_id=delivery.ref.event,
        webhook_id=delivery.ref.webhook,
        type=delivery.type,
        status=delivery.status,
        reason=delivery.reason,
        attempt_count=delivery.attempt_count,
        next_attempt_at=None if delivery.next_attempt_at is None else rfc3339(delivery.next_attempt_at),
        accepted_at=rfc3339_us(delivery.ref.accepted_us),
    )


@endpoint("GET", WEBHOOK + "/deliveries", READERS)
def list_deliveries(call: Call, query: DeliveryQuery) -> ListOf[DeliveryView]:
    """List a webhook's deliveries, newest first."""
    page = history.deliveries(
        call.yard, call.tenant, webhook_of(call).id, query.limit, query.cursor, query.status
    )
    return ListOf[DeliveryView].of(page, delivery_view)


@endpoint("GET", WEBHOOK + "/deliveries/{event}", READERS)
def get_delivery(call: Call) -> DeliveryDetail:
    """Read a delivery with its attempts."""
    webhook, event = webhook_of(call), history.event(call.yard, call.tenant, call.params["event"])
    delivery = history.delivery(call.yard, call.tenant, webhook.id, event)
    return DeliveryDetail(**dict(delivery_view(delivery)), attempts=[*map(attempt_view, delivery.attempts)])


@endpoint("POST", WEBHOOK + "/deliveries/{event}/resend", ADMINS, 202)
def resend_delivery(call: Call) -> DeliveryView:
    """Send a delivery again, whatever its status.

    It keeps its `webhook-id`, and starts its retry schedule afresh. The webhook may not be disabled.
    """
    return delivery_view(redelivery.resend(call.yard, call.tenant, webhook_of(call), call.params["event"]))


@endpoint("POST", WEBHOOK + "/recover", ADMINS, 202)
def recover_deliveries(call: Call, body: Recovery) -> StartedRecovery:
    """Send what failed, was cancelled, or was missed while the webhook was disabled.

    The span is of the events' `accepted_at`. The work goes on in the background.
    """
    since, until = (
        parse_us(body.since, "since"),
        None if body.until is None else parse_until_us(body.until),
    )
    started = redelivery.recover(call.yard, call.tenant, webhook_of(call), since, until)
    return StartedRecovery(since=rfc3339_us(started.since_us), until=rfc3339_us(started.until_us))
