"""Validating a webhook's `transform`."""

import re
from typing import TypedDict

from hookyard.models import jsontext, limits
from hookyard.models.errors import Unreadable, invalid
from hookyard.models.webhooks import BodyFormat, Transform

MAX_TEMPLATE_BYTES = 16 * limits.KIB

_STRING_OR_SPACE = re.compile(r'("(?:[^"\\]++|\\.)*+")|\s+')


class TransformFields(TypedDict, total=False):
    body: str
    """JSON text."""
    format: BodyFormat | None
    template: str
    """In place of `body`, the name of a ready one."""


def checked(given: TransformFields) -> Transform:
    # Imported late, so that a cold start pays nothing for transforms.
    from hookyard.expressions.evaluation import Budget
    from hookyard.expressions.transforms import rendering, templates
    from hookyard.transports import chat

    if ("body" in given) == ("template" in given):
        raise invalid("transform", "takes a body, or else the name of a ready template")
    if "template" in given and given["template"] not in chat.TEMPLATES:
        raise invalid("transform.template", f"must be one of {', '.join(chat.TEMPLATES)}")
    if (kind := given.get("format") or "json") not in ("json", "form"):
        raise invalid("transform.format", "must be json or form")
    body = _compact(given["body"]) if "body" in given else chat.TEMPLATES[given["template"]].body
    try:
        parsed = templates.parse(body, Budget(rendering.STEPS), strict=True)
    except templates.BadTemplate as fault:
        raise invalid("transform.body", str(fault)) from None
    if kind == "form" and not isinstance(parsed, dict):
        raise invalid("transform.body", "must be an object of fields, to be sent as a form")
    return Transform(body, kind)


def _compact(text: str) -> str:
    text = text.removeprefix("\ufeff")
    try:
        jsontext.check(text.encode(errors="surrogatepass"), limits.DATA_DEPTH)
    except Unreadable as refusal:
        raise invalid("transform.body", str(refusal)) from None
    body = _STRING_OR_SPACE.sub(r"\1", text)
    if body == "null":
        raise invalid("transform.body", "is required; to remove the transform, set it to null", "required")
    if (size := len(body.encode())) > MAX_TEMPLATE_BYTES:
        raise invalid("transform.body", f"takes {size:,} bytes, and may take at most 16 KiB", "too_long")
    return body
