"""Attempts. Hookyard keeps them by delivery, so a list across messages is flattened from those."""

from collections.abc import Iterator
from itertools import dropwhile

from pydantic import Field

from hookyard import history
from hookyard.erasure import events as erasure
from hookyard.models.deliveries import Delivery
from hookyard.models.errors import NotFound, invalid
from hookyard.models.events import Event
from hookyard.models.tenants import Tenant
from hookyard.models.text import quoted
from hookyard.models.times import micros, rfc3339
from hookyard.models.webhooks import Webhook
from hookyard.proof.requests import Made, Urls
from hookyard.search import walks
from hookyard.web import Reply
from hookyard_api.dialects.svix import endpoints, ids, lists, messages, statuses
from hookyard_api.dialects.svix.applications import app_of
from hookyard_api.dialects.svix.routes import APP, IN_QUERY, MESSAGE, route
from hookyard_api.surface import OPERATORS, READERS, Call

_ONE = MESSAGE + "/attempt/{attempt}"

Found = tuple[Webhook, Delivery, Made]


class _Query(messages.MessagesQuery):
    status: int | None = Field(None, ge=0, le=statuses.CANCELED)
    status_code_class: int | None = Field(None, ge=0, le=500, multiple_of=100)
    endpoint_id: str | None = None
    with_msg: bool = False

    def wants_attempt(self, made: Made) -> bool:
        at_us = micros(made.attempt.at)
        return (
            self.status in (None, _status(made))
            and self.status_code_class in (None, (made.attempt.status_code or 0) // 100 * 100)
            and (self.after is None or at_us > self.after)
            and (self.before is None or at_us < self.before)
        )


@route("GET", APP + "/attempt/endpoint/{endpoint}", roles=READERS)
def list_by_endpoint(call: Call) -> Reply:
    query = _Query.of(call)
    return lists.page(query, _walk(call, *endpoints.endpoint_of(call), query))


@route("GET", APP + "/attempt/msg/{message}", roles=READERS)
def list_by_message(call: Call) -> Reply:
    tenant, query = app_of(call), _Query.of(call)
    event = messages.message_of(call, tenant)
    found = _of_message(call, tenant, event, query.endpoint_id) if query.wants(event) else {}
    wanted = {name: each for name, each in found.items() if query.wants_attempt(each[2])}
    rows = lists.by_id(query, wanted, lambda each: _shown(*each, query.with_content), descending=True)
    return lists.page(query, rows)


@route("GET", _ONE, roles=READERS)
def get_attempt(call: Call) -> Reply:
    return Reply.json(200, _shown(*_named(call), with_content=True))


@route("DELETE", _ONE + "/content", roles=OPERATORS)
def expunge_attempt(call: Call) -> Reply:
    _, delivery, made = _named(call)
    erasure.erase_reply(call.yard, delivery, made.attempt)
    return Reply(204)


def _named(call: Call) -> Found:
    tenant, name = app_of(call), call.params["attempt"]
    if found := _of_message(call, tenant, messages.message_of(call, tenant), None).get(name):
        return found
    raise NotFound(f"there is no attempt {quoted(name)}")


def _of_message(call: Call, tenant: Tenant, event: Event, endpoint: str | None) -> dict[str, Found]:
    every = endpoints.endpoints_of(call, tenant)
    if endpoint and (only := endpoints.named(every, endpoint)) is None:
        raise NotFound(f"there is no endpoint {quoted(endpoint)}")
    webhooks = {each.id: each for each in ([only] if endpoint and only else every.values())}
    return {
        ids.of_attempt(delivery.ref, made.attempt.at): (webhook, delivery, made)
        for delivery in history.deliveries_of(call.yard, tenant, event)
        if (webhook := webhooks.get(delivery.ref.webhook))
        for made in Urls(call.yard, tenant.number, webhook.id).attempts_of(
            walks.with_attempts(call.yard, delivery)
        )
    }


def _walk(call: Call, tenant: Tenant, webhook: Webhook, query: _Query) -> Iterator[lists.Row]:
    """Message by message, newest first, and within each its attempts, newest first."""
    urls, needs_event = (
        Urls(call.yard, tenant.number, webhook.id),
        query.channel or query.tag or query.with_msg,
    )
    deliveries = _from_iterator(call, tenant, webhook, query)
    for delivery, event in messages.with_events(
        call, tenant, deliveries, lambda each: each.ref.event if needs_event else None
    ):
        # Sorts before the delivery's attempts, and lets a list go on from a delivery that shows none.
        edge = ids.of_attempt(delivery.ref, 0)
        wanted = (
            query.wants(event)
            if event
            else not needs_event and delivery.type in (query.event_types or [delivery.type])
        )
        made = urls.attempts_of(walks.with_attempts(call.yard, delivery)) if wanted else []
        rows = [lists.Row(edge, None)]
        for each in filter(query.wants_attempt, made):
            shown = _shown(webhook, delivery, each, query.with_content)
            if event and query.with_msg:
                shown["msg"] = messages.shown(event, query.with_content)
            rows.append(lists.Row(ids.of_attempt(delivery.ref, each.attempt.at), shown))
        rows.sort(key=lambda row: row.id, reverse=not query.backwards)
        if query.start and ids.place_of(query.start) == ids.place_of(edge):
            rows = [r for r in rows if (r.id > query.start if query.backwards else r.id < query.start)]
        yield from rows


def _from_iterator(call: Call, tenant: Tenant, webhook: Webhook, query: _Query) -> Iterator[Delivery]:
    """From the delivery that holds the iterator's attempt, that one included."""
    if query.start is None:
        # No attempt is older than its message.
        return walks.deliveries(call.yard, tenant, webhook.id, walks.Course(until_us=query.before))
    if (place := ids.place_of(query.start)) is None:
        raise invalid(IN_QUERY + "iterator", "is not an attempt's id")
    if query.backwards:
        course = walks.Course(oldest_first=True, since_us=place.accepted_us, until_us=query.before)
    else:
        course = walks.Course(until_us=place.accepted_us)
    return dropwhile(
        # Events that were accepted in the same microsecond, and that earlier pages have shown.
        lambda each: (
            each.ref.accepted_us == place.accepted_us and ids.checksum(each.ref.event) != place.checksum
        ),
        walks.deliveries(call.yard, tenant, webhook.id, course),
    )


def _status(made: Made) -> int:
    return statuses.SUCCESS if made.attempt.success else statuses.FAIL


def _shown(webhook: Webhook, delivery: Delivery, made: Made, with_content: bool) -> dict[str, object]:
    attempt = made.attempt
    response = attempt.response if attempt.status_code else attempt.error or ""
    return {
        "id": ids.of_attempt(delivery.ref, attempt.at),
        "msgId": delivery.ref.event,
        "endpointId": ids.of_endpoint(webhook),
        "url": made.url or webhook.url,
        "response": "EXPUNGED" if attempt.response_erased else response if with_content else "{}",
        "responseStatusCode": attempt.status_code or 0,
        "responseDurationMs": attempt.duration_ms,
        **statuses.shown(_status(made)),
        "triggerType": int(attempt.trigger != "schedule"),
        "timestamp": rfc3339(attempt.at),
    }
