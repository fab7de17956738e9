"""What every dialect does alike: find its webhooks, read a vendor's fields, word errors and cut pages."""

import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Generic, TypeVar
from urllib.parse import urlencode

from hookyard.models.errors import FieldError, Invalid, NotFound, Refusal, invalid
from hookyard.models.tenants import Caller
from hookyard.models.webhooks import Webhook
from hookyard.profiles.profile import Profile
from hookyard.services import Services
from hookyard.tenants import keys
from hookyard.web.http import HttpRequest, Reply, whole_number
from hookyard.webhooks import webhooks
from hookyard.webhooks.validation.inputs import WebhookFields
from hookyard_api.surface import Call, headers_for

T = TypeVar("T")

_FLAGS = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}
_LONGEST_ECHO = 130
_JSON_STARTS = ("{", "[", "```", "//", "/*")  # No form starts so, and the JSON parser names the mistake.


def bearer_key(services: Services, request: HttpRequest) -> Caller:
    return keys.authenticate(services, request.credential("Bearer"))


def all_webhooks(call: Call, profile: Profile) -> list[Webhook]:
    return webhooks.of_tenant(call.services, call.tenant, profile.name)


def named_webhook(call: Call, profile: Profile) -> Webhook:
    """The webhook whose {id} is in the path. To a dialect, webhooks of other profiles do not exist."""
    webhook = webhooks.get(call.services, call.tenant, call.webhook_id)
    if webhook.profile != profile.name:
        raise NotFound(f"there is no webhook {webhook.id}")
    return webhook


def form_or_json(request: HttpRequest, lists: Collection[str] = ()) -> dict[str, Any]:
    """`curl -d` labels JSON as a form, so the body has a say too.

    A form gives each field of `lists` by repeating `name[]`, `name[0]` or `name`.
    """
    kind = request.headers.get("content-type", "").lower()
    if not kind.startswith("multipart/") and (
        "json" in kind or request.text.lstrip().startswith(_JSON_STARTS)
    ):
        return request.json_object()
    fields: dict[str, Any] = {}
    for name, value in request.form():
        if (bare := re.sub(r"\[[0-9]*\]\Z", "", name)) in lists:
            fields.setdefault(bare, []).append(value)
        else:
            fields[name] = value
    return fields


class Submission:
    """A vendor's fields on their way to the engine. The errors of all of them are raised at once."""

    def __init__(self, body: Mapping[str, object], shown: Mapping[str, object] | None = None) -> None:
        """`shown` is the webhook that is being updated, as the dialect shows it."""
        self.fields: WebhookFields = {}
        self.errors: list[FieldError] = []
        self._body, self._shown = body, shown

    def take(self, name: str, read: Callable[[object], T], *, required: bool = False) -> T | None:
        """None if the field is absent, bad or unchanged. Only a new webhook has required fields.

        Clients send back what they were shown. That must lose nothing which the dialect cannot express,
        such as a pattern or a state that was set through the native API.
        """
        shown = self._shown or {}
        if name not in self._body:
            if required and self._shown is None:
                self.errors.append(FieldError(name, "is required", "required"))
            return None
        if name in shown and self._body[name] == shown[name]:
            return None
        try:
            value = read(self._body[name])
        except Invalid as refusal:
            self.errors += (FieldError(name, error.message, error.code) for error in refusal.errors)
            return None
        return None if value == shown.get(name) else value

    def save(self, call: Call, profile: Profile, existing: Webhook | None) -> Webhook:
        in_profile: WebhookFields = {**self.fields, "profile": profile.name}
        if self.errors:
            more = webhooks.errors_in(call.services, call.caller, call.tenant, in_profile)
            raise Invalid(*self.errors, *(error for error in more if error.field in self.fields))
        if existing:
            return webhooks.update(call.services, call.tenant, existing.id, self.fields)
        return webhooks.create(call.services, call.caller, call.tenant, in_profile)


def text(value: object) -> str:
    if value is None:
        raise invalid("", "may not be null", "null")
    if not isinstance(value, str):
        raise invalid("", "must be a string", "not_text")
    if not value.strip():
        raise invalid("", "may not be blank", "blank")
    return value


def flag(value: object) -> bool:
    if (known := _FLAGS.get(str(value).strip().lower())) is None:
        raise invalid("", "must be true or false", "not_flag")
    return known


def one_of(offered: Collection[str], complaint: str) -> Callable[[object], str]:
    """`{}` in the complaint stands for the value."""

    def read(value: object) -> str:
        name = value.strip() if isinstance(value, str) else json.dumps(value)
        if not isinstance(value, str) or name not in offered:
            raise invalid("", complaint.format(name[:_LONGEST_ECHO]), "choice" if name else "blank")
        return name

    return read


def list_of(read_one: Callable[[object], str]) -> Callable[[object], list[str]]:
    def read(value: object) -> list[str]:
        if not isinstance(value, list):
            raise invalid("", "must be a list", "null" if value is None else "not_list")
        if not value:
            raise invalid("", "may not be empty", "empty")
        return [read_one(item) for item in value]

    return read


def messages(refusal: Invalid, names: Mapping[str, str], wording: Mapping[str, str]) -> dict[str, list[str]]:
    """Error messages by field. `names` gives the vendor's field names, and `wording` its text by code."""
    found: dict[str, list[str]] = {}
    for error in refusal.errors:
        found.setdefault(names.get(error.field, error.field), []).append(
            wording.get(error.code, error.message)
        )
    return found


def refused(refusal: Refusal, body: object, *, status: int | None = None, scheme: str = "Bearer") -> Reply:
    return Reply.json(status or refusal.status, body, headers_for(refusal, scheme))


def iso_time(seconds: float) -> str:
    """Such as 2026-01-05T09:30:00+00:00."""
    return datetime.fromtimestamp(int(seconds), UTC).isoformat()


def number_in_query(call: Call, name: str, default: int) -> int:
    """Zero, and whatever is no whole number, give the default."""
    return whole_number(call.request.query.get(name, "").strip()) or default


def link(call: Call, **changed: int) -> str:
    """This request's URL, with some of its query changed."""
    request = call.request
    return f"{request.base_url}{request.event['rawPath']}?{urlencode({**request.query, **changed})}"


@dataclass(frozen=True)
class NumberedPage(Generic[T]):
    """One page of a whole list, counted from 1. A page past the end is empty."""

    whole: Sequence[T]
    number: int
    size: int

    @property
    def items(self) -> Sequence[T]:
        return self.whole[(self.number - 1) * self.size : self.number * self.size]

    @property
    def last(self) -> int:
        return max(1, -(-len(self.whole) // self.size))

    @property
    def next(self) -> int | None:
        return self.number + 1 if self.number < self.last else None

    @property
    def previous(self) -> int | None:
        return min(self.number - 1, self.last) or None
