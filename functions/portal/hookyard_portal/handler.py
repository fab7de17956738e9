"""Triggered by the HTTP API, for /portal and below."""

import re
from typing import Any
from urllib.parse import unquote

from aws_lambda_powertools.event_handler import APIGatewayHttpResolver, Response
from aws_lambda_powertools.utilities.typing import LambdaContext

from hookyard.models.errors import Broken, NotFound, Refusal, WrongMethod
from hookyard.telemetry import note_server_error
from hookyard.web import HttpRequest, Reply
from hookyard.yard import Handler, Yard
from hookyard_portal import access
from hookyard_portal.routes import ROUTES, Route
from hookyard_portal.visit import Visit

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Robots-Tag": "noindex",
}


def build(yard: Yard) -> Handler:
    resolver = APIGatewayHttpResolver()

    def add(route: Route) -> None:
        def respond(**params: str) -> Response[str]:
            visit: Visit = resolver.context["visit"]
            visit.params = {name: unquote(text) for name, text in params.items()}
            return _response(visit, access.turn_away(visit, route.role) or route.respond(visit))

        resolver.route(re.sub(r"\{(\w+)\}", r"<\1>", route.path), route.method)(respond)

    def fail(error: Exception) -> Response[str]:
        return _response(resolver.context["visit"], _failed(resolver.context["visit"], error))

    for route in ROUTES:
        add(route)
    resolver.not_found(lambda _: fail(_unrouted(resolver.context["visit"].request)))
    resolver.exception_handler(Exception)(fail)

    def handle(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
        request = HttpRequest(event, yard.settings.public_url)
        resolver.context["visit"] = Visit(yard, request)
        return resolver.resolve({**event, "rawPath": request.path, "headers": request.headers}, context)

    return handle


def _methods_at(path: str) -> list[str]:
    return sorted({r.method for r in ROUTES if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", r.path), path)})


def _unrouted(request: HttpRequest) -> Refusal:
    allowed = _methods_at(request.path)
    if allowed and request.method not in allowed:
        return WrongMethod("this address cannot be opened in that way")
    return NotFound("there is no page at this address")


def _failed(visit: Visit, error: Exception) -> Reply:
    if not isinstance(error, Refusal) or error.status >= 500:
        note_server_error(visit.yard.settings.stack, error)
        # What an operator must do about a 503 is in the log. A customer can only wait.
        status = error.status if isinstance(error, Refusal) else Broken.status
        return visit.page("error.html", status, code=status, cause=None)
    reply = visit.page("error.html", error.status, code=error.status, cause=str(error))
    if isinstance(error, WrongMethod):
        reply.headers["Allow"] = ", ".join(_methods_at(visit.request.path))
    return reply


def _response(visit: Visit, reply: Reply) -> Response[str]:
    headers = _HEADERS | reply.headers
    return Response(reply.status, reply.content_type, reply.body, headers, cookies=visit.cookies.changed)


handle = build(Yard())
