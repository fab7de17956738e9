"""A delivery is one event on its way to one webhook. Each of its HTTP requests is an attempt."""

from pydantic import Field

from hookyard.history import history, request_log
from hookyard.models.deliveries import Attempt, Delivery, Status, Trigger
from hookyard.models.events import Event, check_pattern
from hookyard.models.times import rfc3339, rfc3339_us
from hookyard.recovery import requests
from hookyard_api.native.endpoints import WEBHOOK, endpoint, webhook_of
from hookyard_api.native.schemas import Input, ListOf, PageQuery, SpanQuery, Time, View
from hookyard_api.surface import ADMINS, READERS, Call


class DeliveryQuery(SpanQuery):
    status: Status | None = None
    type: str | None = Field(None, description="An event type, or a prefix and `*`.")


class RequestQuery(Input):
    model_config = PageQuery.model_config

    attempt: int | None = Field(None, ge=1, description="From 1. The latest unless given.")


class AttemptView(View):
    at: Time
    url: str | None = Field(
        description="Where it went. Null if it is older than the record of requests.",
        examples=["https://example.com/hooks"],
    )
    success: bool = Field(examples=[True])
    status_code: int | None = Field(description="Null if the receiver did not answer.", examples=[200])
    error: str | None = Field(description="The cause of a failure, where the status code does not tell it.")
    duration_ms: int = Field(examples=[84])
    response: str = Field(description="The first KiB of the receiver's reply.", examples=["ok"])


class KeptAttempt(AttemptView):
    id: str = Field(examples=["att_5d41402abc4b2a76b9719d9110"])
    number: int = Field(description="From 1.", examples=[1])
    trigger: Trigger = Field(description="What began the round of attempts that it belongs to.")


class LastAttempt(View):
    at: Time
    status_code: int | None = Field(examples=[200])
    error: str | None


class SentRequest(View):
    method: str = Field(examples=["POST"])
    url: str = Field(examples=["https://example.com/hooks"])
    headers: dict[str, str] = Field(
        description="Names are in lower case, and a credential's value is `[secret]`.",
        examples=[{"content-type": "application/json", "webhook-id": "order-42-paid"}],
    )
    body: str = Field(description="The text that was signed and sent.", examples=['{"type":"order.paid"}'])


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
    last_attempt: LastAttempt | None


class DeliveryDetail(DeliveryView):
    attempts: list[KeptAttempt] = Field(description="Oldest first; the latest 200.")


def attempt_view(attempt: Attempt, url: str | None = None) -> AttemptView:
    return AttemptView.showing(attempt, at=rfc3339(attempt.at), url=url)


def _kept_attempt(made: request_log.Made) -> KeptAttempt:
    shown = dict(attempt_view(made.attempt, made.url))
    return KeptAttempt(**shown, id=made.id, number=made.number, trigger=made.attempt.trigger)


def delivery_view(delivery: Delivery) -> DeliveryView:
    last = delivery.attempts[-1] if delivery.attempts else None
    return DeliveryView.showing(
        delivery,
        event_id=delivery.ref.event,
        webhook_id=delivery.ref.webhook,
        next_attempt_at=None if delivery.next_attempt_at is None else rfc3339(delivery.next_attempt_at),
        accepted_at=rfc3339_us(delivery.ref.accepted_us),
        last_attempt=last and LastAttempt.showing(last, at=rfc3339(last.at)),
    )


def _named(call: Call) -> tuple[Event, Delivery]:
    webhook_id = request_log.check_existed(call.tenant, call.webhook_id)
    event = history.event(call.services, call.tenant, call.params["event"])
    return event, history.delivery(call.services, call.tenant, webhook_id, event)


@endpoint("GET", WEBHOOK + "/deliveries", READERS)
def list_deliveries(call: Call, query: DeliveryQuery) -> ListOf[DeliveryView]:
    """List a webhook's deliveries, newest first.

    `since` and `until` bound `accepted_at`. A deleted webhook's deliveries can be read until they expire.
    """
    webhook_id = request_log.check_existed(call.tenant, call.webhook_id)
    since_us, until_us = query.span()
    page = history.deliveries(
        call.services,
        call.tenant,
        webhook_id,
        query.limit,
        query.cursor,
        query.status,
        pattern=query.type and check_pattern(query.type, "type"),
        since_us=since_us,
        until_us=until_us,
    )
    return ListOf[DeliveryView].of(page, delivery_view)


@endpoint("GET", WEBHOOK + "/deliveries/{event}", READERS)
def get_delivery(call: Call) -> DeliveryDetail:
    """Read a delivery with its attempts."""
    _, delivery = _named(call)
    attempts = [_kept_attempt(made) for made in request_log.attempts_of(call.services, delivery)]
    return DeliveryDetail(**dict(delivery_view(delivery)), attempts=attempts)


@endpoint("GET", WEBHOOK + "/deliveries/{event}/request", READERS)
def get_request(call: Call, query: RequestQuery) -> SentRequest:
    """Read the request that an attempt sent, whatever has changed since.

    The signature in `headers` verifies against `body`, under the secret of that time. Once the event has
    been erased, the answer is a 409.
    """
    sent = request_log.sent(call.services, call.tenant, *_named(call), query.attempt)
    return SentRequest.showing(sent, body=sent.body.decode())


@endpoint("POST", WEBHOOK + "/deliveries/{event}/resend", ADMINS, 202)
def resend_delivery(call: Call) -> DeliveryView:
    """Send an event to a webhook, whatever its delivery's status, and even if it never matched.

    It keeps its `webhook-id`, and starts its retry schedule afresh. The webhook may not be disabled, nor the
    event erased.
    """
    return delivery_view(requests.resend(call.services, call.tenant, webhook_of(call), call.params["event"]))
