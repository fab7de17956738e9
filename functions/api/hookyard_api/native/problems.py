"""Refusals as RFC 9457 problems."""

from typing import Any

from pydantic import Field

from hookyard.events.publishing import NotAllAccepted
from hookyard.models.errors import Invalid, Refusal
from hookyard.web.http import Reply
from hookyard_api.native.schemas import View
from hookyard_api.surface import headers_for

MEDIA_TYPE = "application/problem+json"

# Not http.HTTPStatus, whose phrases differ between Python versions.
_TITLES = {
    400: "Bad Request",
    401: "Unauthorized",
    403: "Forbidden",
    404: "Not Found",
    405: "Method Not Allowed",
    409: "Conflict",
    412: "Precondition Failed",
    413: "Content Too Large",
    422: "Unprocessable Content",
    429: "Too Many Requests",
    500: "Internal Server Error",
    503: "Service Unavailable",
}


class FieldProblem(View):
    field: str
    message: str


class Problem(View):
    type: str
    title: str
    status: int
    detail: str
    errors: list[FieldProblem] | None = Field(None, description="With a 422.")


def problem(refusal: Refusal) -> dict[str, Any]:
    status = refusal.status
    body: dict[str, Any] = {
        "type": "about:blank",
        "title": _TITLES[status],
        "status": status,
        "detail": str(refusal),
    }
    if isinstance(refusal, Invalid):
        body["errors"] = [{"field": error.field, "message": error.message} for error in refusal.errors]
    if isinstance(refusal, NotAllAccepted):
        body["data"] = [{"id": id_, "status": "accepted" if ok else "refused"} for id_, ok in refusal.results]
    return body


def refuse(refusal: Refusal) -> Reply:
    return Reply.json(refusal.status, problem(refusal), headers_for(refusal), MEDIA_TYPE)
