"""The catalog tells customers what they can subscribe to. Publishing never needs it."""

import msgspec
from pydantic import Field

from hookyard import catalog
from hookyard.models.events import EventType
from hookyard.models.times import rfc3339
from hookyard_api.native.endpoints import endpoint, locate
from hookyard_api.native.schemas import Input, JsonText, ListOf, PageQuery, Time, View
from hookyard_api.surface import ANY_KEY, OPERATORS, Call


class NewEventType(Input):
    name: str = Field(examples=["order.paid"])
    description: str | None = Field(None, examples=["An order was paid in full."])
    example: JsonText = Field(None, examples=[{"id": 42, "total": "19.90"}])
    dialects: list[str] = Field([], description="The dialects that offer it beside their vendor's own types.")


class EventTypeView(View):
    name: str = Field(examples=["order.paid"])
    description: str | None = Field(examples=["An order was paid in full."])
    example: JsonText = Field(examples=[{"id": 42, "total": "19.90"}])
    dialects: list[str] = Field(examples=[[]])
    created_at: Time


def _view(entry: EventType) -> EventTypeView:
    return EventTypeView(
        name=entry.name,
        description=entry.description,
        example=entry.example and msgspec.Raw(entry.example),
        dialects=list(entry.dialects),
        created_at=rfc3339(entry.created_at),
    )


@endpoint("POST", "/v1/event-types", OPERATORS, 201)
def create_event_type(call: Call, body: NewEventType) -> EventTypeView:
    """Add an event type.

    Once the catalog has entries, a webhook can subscribe only to patterns that match one.
    """
    example = None if body.example is None or bytes(body.example) == b"null" else bytes(body.example)
    entry = catalog.add(call.yard, body.name, body.description, example, body.dialects)
    locate(call, entry.name)
    return _view(entry)


@endpoint("GET", "/v1/event-types", ANY_KEY)
def list_event_types(call: Call, query: PageQuery) -> ListOf[EventTypeView]:
    """List event types, by name."""
    return ListOf[EventTypeView].of(catalog.page(call.yard, query.limit, query.cursor), _view)


@endpoint("GET", "/v1/event-types/{name+}", ANY_KEY)
def get_event_type(call: Call) -> EventTypeView:
    """Read an event type."""
    return _view(catalog.get(call.yard, call.params["name"]))


@endpoint("DELETE", "/v1/event-types/{name+}", OPERATORS, 204)
def delete_event_type(call: Call) -> None:
    """Remove an event type.

    Webhooks that subscribe to it go on getting it.
    """
    catalog.remove(call.yard, call.params["name"])
