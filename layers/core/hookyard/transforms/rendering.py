"""The body that a transform makes of an event, within bounds of time and size."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any
from urllib.parse import quote_plus

from hookyard.models import expressions, limits
from hookyard.models.events import Event
from hookyard.models.text import quoted
from hookyard.models.times import rfc3339_us
from hookyard.models.webhooks import Transform
from hookyard.profiles.profile import Unsendable
from hookyard.transforms import templates, values
from hookyard.transforms.functions import TemplateFunctions
from hookyard.transforms.templates import Each, Placeholder, Text

STEPS = 250_000
MAX_BYTES = limits.BODY_BYTES

_FAILURES = (ValueError, TypeError, ArithmeticError, RecursionError)
_parsed = lru_cache(maxsize=32)(templates.parse)


def render(transform: Transform, tenant_id: str, event: Event, steps: int | None = None) -> bytes:
    """Raises Unsendable, with a reason that quotes none of the data. `steps` lowers its bound."""
    evaluation = _Evaluation(steps or STEPS)
    try:
        scope = {
            "id": event.id,
            "type": event.type,
            "timestamp": rfc3339_us(event.timestamp_us),
            "tenant": tenant_id,
            "data": values.read(event.data),
        }
        result = evaluation.value(_parsed(transform.body), scope)
        evaluation.at = None
        body = (_form(result) if transform.format == "form" else values.as_json(result, MAX_BYTES)).encode()
    except _FAILURES as error:
        place = f" at {quoted(evaluation.at.expression)}" if evaluation.at else ""
        raise Unsendable(f"the transform failed{place}: {expressions.cause_of(error, STEPS)}") from None
    if len(body) > MAX_BYTES:
        raise _too_large()
    return body


class _Evaluation:
    def __init__(self, steps: int) -> None:
        self.at: Placeholder | None = None
        self._budget = expressions.Budget(steps)
        self._interpreter = expressions.Interpreter(self._budget, TemplateFunctions)
        self._room = MAX_BYTES

    def value(self, template: Any, scope: dict[str, Any]) -> Any:
        self._budget.spend(1)
        if isinstance(template, Placeholder):
            self.at = template
            return self._interpreter.visit(template.parsed, scope)
        if isinstance(template, Text):
            return "".join(self._text(self.value(part, scope)) for part in template.parts)
        if isinstance(template, Each):
            items = self.value(template.source, scope)
            if not isinstance(items, list | None):
                raise expressions.NotApplicable("$each takes a list")
            return [self.value(template.template, {**scope, "item": item}) for item in items or ()]
        if isinstance(template, list):
            return [self.value(element, scope) for element in template]
        if isinstance(template, dict):
            return {key: self.value(member, scope) for key, member in template.items()}
        return template

    def _text(self, value: Any) -> str:
        text = values.as_text(value, self._room)
        self._room -= len(text)
        if self._room < 0:
            raise _too_large()
        return text


def _form(fields: dict[str, Any]) -> str:
    pairs, room = [], MAX_BYTES + 1
    for name, value in _repeated(fields):
        pairs.append(f"{name}={quote_plus(values.as_text(value, room))}")
        if (room := room - len(pairs[-1]) - 1) < 0:
            raise _too_large()
    return "&".join(pairs)


def _repeated(fields: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in fields.items():
        name = quote_plus(key)
        yield from ((name, each) for each in (value if isinstance(value, list) else [value]))


def _too_large() -> Unsendable:
    return Unsendable("the transform failed: it makes a body of over 1 MiB")
