"""Rendering a transform's body from an event, within bounds of time and memory.

One budget pays for all of it: reading the template and the event, evaluating, and writing the body.
"""

import threading
from collections.abc import Collection, Iterator, Mapping
from typing import Any
from urllib.parse import quote_plus

from hookyard.expressions import evaluation
from hookyard.expressions.transforms import templates, values
from hookyard.expressions.transforms.functions import TemplateFunctions
from hookyard.expressions.transforms.templates import Each, Placeholder, Text
from hookyard.models import limits
from hookyard.models.errors import Unsendable
from hookyard.models.events import Event
from hookyard.models.text import quoted
from hookyard.models.times import rfc3339_us
from hookyard.models.webhooks import Transform

STEPS = 500_000
MAX_BYTES = limits.BODY_BYTES

_FAILURES = (ValueError, TypeError, ArithmeticError, RecursionError)
_CHARACTERS_QUOTED_A_STEP = 16
_one_at_a_time = threading.Lock()


def render(transform: Transform, tenant_id: str, event: Event, steps: int | None = None) -> bytes:
    """Raises Unsendable, with a reason that quotes none of the data. `steps` lowers its bound."""
    budget = evaluation.Budget(steps or STEPS)
    renderer = _Renderer(budget)
    try:
        scope = _scope(tenant_id, event) | {"data": values.read(event.data, budget)}
        result = renderer.value(templates.parse(transform.body, budget), scope)
        pieces = _form_pieces(result, budget) if transform.format == "form" else values.json_pieces(result)
        body = values.joined(pieces, MAX_BYTES, budget)
    except _FAILURES as error:
        place = f" at {quoted(renderer.at.expression)}" if renderer.at else ""
        raise Unsendable(f"the transform failed{place}: {evaluation.cause_of(error, STEPS)}") from None
    if len(body) > MAX_BYTES:
        raise _too_large()
    return body


def texts(
    placeholders: Collection[Placeholder], tenant_id: str, event: Event, more: Mapping[str, object]
) -> dict[str, str]:
    """Each placeholder's text, by its expression, with `more` names to read. Raises Unsendable."""
    scope = _scope(tenant_id, event) | dict(more)
    found = {
        each.expression: str(scope[each.expression]) for each in placeholders if each.expression in scope
    }
    if rest := [each for each in placeholders if each.expression not in found]:
        # Parsed data can take megabytes, and every attempt of a batch has a thread.
        with _one_at_a_time:
            found |= _evaluated(rest, scope, event)
    return found


def _evaluated(placeholders: list[Placeholder], scope: dict[str, Any], event: Event) -> dict[str, str]:
    budget = evaluation.Budget(STEPS)
    renderer = _Renderer(budget)
    try:
        if any("data" in templates.names_in(each) for each in placeholders):
            scope = scope | {"data": values.read(event.data, budget)}
        return {each.expression: renderer.value(Text((each,)), scope) for each in placeholders}
    except _FAILURES as error:
        place = f" at {quoted(renderer.at.expression)}" if renderer.at else ""
        reason = f"the profile's headers failed{place}: {evaluation.cause_of(error, STEPS)}"
    # Outside the `except`, whose traceback would keep the parsed data alive.
    raise Unsendable(reason)


def _scope(tenant_id: str, event: Event) -> dict[str, Any]:
    return {
        "id": event.id,
        "type": event.type,
        "timestamp": rfc3339_us(event.timestamp_us),
        "tenant": tenant_id,
    }


class _Renderer:
    def __init__(self, budget: evaluation.Budget) -> None:
        self.at: Placeholder | None = None
        """The placeholder that is being evaluated, for error messages."""
        self._budget = budget
        self._interpreter = evaluation.Interpreter(budget, TemplateFunctions)
        self._room = MAX_BYTES

    def value(self, template: Any, scope: dict[str, Any]) -> Any:
        self._budget.spend(1)
        if isinstance(template, Placeholder):
            self.at = template
            result = self._interpreter.visit(template.parsed, scope)
            self.at = None
            return result
        if isinstance(template, Text):
            parts = [self._text(self.value(part, scope)) for part in template.parts]
            self._budget.allocate_text(sum(map(len, parts)), parts)
            return "".join(parts)
        if isinstance(template, Each):
            items = self.value(template.source, scope)
            if not isinstance(items, list | None):
                self.at = template.source
                raise evaluation.NotApplicable("$each takes a list")
            # A generator, so that only one element is in memory at a time.
            return (self.value(template.template, {**scope, "item": item}) for item in items or ())
        if isinstance(template, list):
            return [self.value(element, scope) for element in template]
        if isinstance(template, dict):
            return {key: self.value(member, scope) for key, member in template.items()}
        return template

    def _text(self, value: Any) -> str:
        text = values.as_text(value, self._room, self._budget)
        self._room -= len(text)
        if self._room < 0:
            raise _too_large()
        return text


def _form_pieces(fields: dict[str, Any], budget: evaluation.Budget) -> Iterator[str]:
    before = ""
    for key, value in fields.items():
        name = _form_quoted(key, budget)
        for each in value if isinstance(value, values.LISTS) else [value]:
            yield f"{before}{name}="
            yield from (_form_quoted(piece, budget) for piece in values.text_pieces(each))
            before = "&"


def _form_quoted(text: str, budget: evaluation.Budget) -> str:
    budget.spend(1 + len(text) / _CHARACTERS_QUOTED_A_STEP)
    return quote_plus(text)


def _too_large() -> Unsendable:
    return Unsendable("the transform failed: it makes a body of over 1 MiB")
