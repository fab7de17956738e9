"""Declaring a native route. Its annotations say what is read from the request, and document it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any, TypeVar

from hookyard import keys, webhooks
from hookyard.models.errors import Invalid, NotFound, Refusal, Unauthenticated
from hookyard.models.tenants import Caller, Role
from hookyard.models.webhooks import Webhook
from hookyard.publishing import NotAllAccepted
from hookyard.web import HttpRequest, Reply, whole_number
from hookyard.yard import Yard
from hookyard_api.native.schemas import Input, View
from hookyard_api.surface import Call, Surface

F = TypeVar("F", bound=Callable[..., View | None])

TENANT = "/v1/tenants/{tenant}"
WEBHOOK = TENANT + "/webhooks/{id}"


@dataclass(frozen=True)
class Endpoint:
    method: str
    path: str
    roles: Collection[Role]
    status: int
    function: Callable[..., View | None]

    @property
    def body(self) -> type[Input] | None:
        return self.function.__annotations__.get("body")

    @property
    def query(self) -> type[Input] | None:
        return self.function.__annotations__.get("query")

    @property
    def answer(self) -> type[View] | None:
        return self.function.__annotations__.get("return")

    def respond(self, call: Call) -> Reply:
        inputs: dict[str, Input] = {}
        if self.query:
            inputs["query"] = self.query.from_fields(
                {name: text for name, text in call.request.query.items() if text}
            )
        if self.body:
            inputs["body"] = self.body.from_json(call.request.json_text())
        view = self.function(call, **inputs)
        return Reply(self.status) if view is None else Reply.json(self.status, view.model_dump())


def _authenticate(yard: Yard, request: HttpRequest) -> Caller:
    if (token := request.credential("Bearer")) is None:
        raise Unauthenticated("send a key as Authorization: Bearer <key>")
    return keys.authenticate(yard, token)


def _problem(refusal: Refusal) -> Reply:
    status = refusal.status
    problem: dict[str, Any] = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": str(refusal),
    }
    if isinstance(refusal, Invalid):
        problem["errors"] = [{"field": error.field, "message": error.message} for error in refusal.errors]
    if isinstance(refusal, NotAllAccepted):
        problem["data"] = [
            {"id": id_, "status": "accepted" if ok else "refused"} for id_, ok in refusal.results
        ]
    headers = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}.get(status)
    return Reply.json(status, problem, headers, "application/problem+json")


NATIVE = Surface(".*", _authenticate, _problem)
ENDPOINTS: list[Endpoint] = []


def endpoint(method: str, path: str, roles: Collection[Role], status: int = 200) -> Callable[[F], F]:
    """The function takes the Call, then `body` and `query` if it wants them. Its docstring is the API's."""

    def register(function: F) -> F:
        ENDPOINTS.append(Endpoint(method, path, roles, status, function))
        NATIVE.route(method, path, roles=roles)(ENDPOINTS[-1].respond)
        return function

    return register


def locate(call: Call, name: object) -> None:
    """Give the Location of what a POST has just made."""
    call.reply_headers["Location"] = f"{call.request.base_url}{call.request.path}/{name}"


def webhook_id(call: Call) -> int:
    if (number := whole_number(call.params["id"])) is None:
        raise NotFound("a webhook's id is a whole number")
    return number


def webhook_of(call: Call) -> Webhook:
    return webhooks.get(call.yard, call.tenant, webhook_id(call))
