"""Reading Svix's bodies and queries. As there, fields that are not known are ignored."""

import math
from typing import Annotated, Self
from urllib.parse import parse_qsl

from pydantic import BeforeValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel

from hookyard.models import limits
from hookyard.models.errors import Invalid, invalid
from hookyard.models.text import UID, check_uid, quoted
from hookyard.models.times import parse_us
from hookyard_api.dialects.svix.routes import IN_QUERY
from hookyard_api.native.schemas import Input
from hookyard_api.surface import Call

_HIGHEST_RATE = 2**16 - 1


class Body(Input):
    model_config = ConfigDict(extra="ignore", alias_generator=to_camel)

    @classmethod
    def of(cls, call: Call) -> Self:
        return cls.from_json(call.request.json_text())

    @classmethod
    def attribute(cls, name: str) -> str:
        return next((own for own, field in cls.model_fields.items() if field.alias == name), "")

    def has(self, field: str) -> bool:
        return field in self.model_fields_set


class Throttled(Body):
    """The SDKs before version 2 say `rateLimit`."""

    throttle_rate: int | None = Field(None, ge=1, le=_HIGHEST_RATE)
    rate_limit: int | None = Field(None, ge=1, le=_HIGHEST_RATE)

    @property
    def has_rate(self) -> bool:
        return self.has("throttle_rate") or self.has("rate_limit")

    @property
    def rate(self) -> int | None:
        """Capped at the engine's maximum, which still honours a higher limit."""
        given = self.throttle_rate or self.rate_limit
        return given and min(given, limits.MAX_RATE)

    @staticmethod
    def shown(rate: float | None) -> dict[str, int | None]:
        return dict.fromkeys(("throttleRate", "rateLimit"), None if rate is None else math.ceil(rate))


class Query(Input):
    model_config = ConfigDict(extra="ignore", strict=False)

    @classmethod
    def of(cls, call: Call) -> Self:
        fields: dict[str, object] = {name: text for name, text in call.request.query.items() if text}
        # A list comes with commas, or by repeating its name with or without brackets.
        pairs = parse_qsl(call.request.event.get("rawQueryString") or "")
        listed = [text for name, text in pairs if name.partition("[")[0] == "event_types"]
        fields["event_types"] = [name for text in listed for name in text.split(",") if name]
        try:
            return cls.from_fields(fields)
        except Invalid as refusal:
            error = refusal.errors[0]
            raise invalid(IN_QUERY + error.field, error.message) from None


def _microseconds(text: str) -> int:
    try:
        return parse_us(text, "")
    except Invalid:
        raise ValueError("must be an RFC 3339 time, such as 2026-01-05T09:30:00Z") from None


Moment = Annotated[int, BeforeValidator(lambda given: _microseconds(str(given)))]
"""In microseconds."""


def own_name(text: str | None, field: str, prefix: str) -> str | None:
    """A uid or an eventId, which can stand in a path in place of an id."""
    if text is not None and check_uid(text, field).startswith(prefix):
        raise invalid(field, f"may not begin with {prefix}, as ids do")
    return text


def type_name(text: str, field: str) -> str:
    if not UID.fullmatch(text):
        raise invalid(field, f"{quoted(text)} must be 1 to 128 characters of A-Z a-z 0-9 _ - .")
    return text
