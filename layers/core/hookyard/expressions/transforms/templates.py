"""Parsing a template. The template alone decides a body's structure, so an event's data cannot change it."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from hookyard.expressions import evaluation
from hookyard.expressions.evaluation import Budget, Node
from hookyard.expressions.transforms import values
from hookyard.expressions.transforms.functions import TemplateFunctions
from hookyard.models import limits
from hookyard.models.text import quoted

NAMES = ("id", "type", "timestamp", "tenant", "data")

_QUOTED_OR_BRACE = re.compile(
    r"""'(?:[^'\\]|\\.)*+'?|"(?:[^"\\]|\\.)*+"?|`(?:[^`\\]|\\.)*+`?|[{}]""", re.DOTALL
)
# Only the first child of these nodes reads the template's names. The others read its result.
_NARROWING = {
    "subexpression",
    "index_expression",
    "projection",
    "value_projection",
    "filter_projection",
    "pipe",
}
_SIGNATURES: dict[str, Any] = TemplateFunctions.FUNCTION_TABLE


class BadTemplate(ValueError):
    pass


@dataclass(frozen=True)
class Placeholder:
    expression: str
    parsed: Node


@dataclass(frozen=True)
class Text:
    parts: tuple[str | Placeholder, ...]


@dataclass(frozen=True)
class Each:
    source: Placeholder
    template: Any


Parts = Sequence[str | Placeholder]


def parse_text(text: str, names: tuple[str, ...] = ()) -> Parts:
    """Plain text with placeholders, such as a header. With `names` it gets the checks made on save."""
    return tuple(_Parser(Budget(), strict=bool(names)).parts(text, names))


def names_in(placeholder: Placeholder) -> set[str]:
    return set(_names_read(placeholder.parsed))


def parse(body: str, budget: Budget, *, strict: bool = False) -> Any:
    """The JSON, with Placeholder, Text and Each in their places. `strict` adds the checks made on save."""
    return _Parser(budget, strict).template(values.read(body.encode(), budget), NAMES)


@dataclass(frozen=True)
class _Parser:
    budget: Budget
    strict: bool

    def template(self, value: Any, names: tuple[str, ...]) -> Any:
        if isinstance(value, str):
            parts = tuple(self.parts(value, names))
            return value if "{{" not in value else parts[0] if len(parts) == 1 else Text(parts)
        if isinstance(value, list):
            return [self.template(element, names) for element in value]
        if not isinstance(value, dict):
            return value
        if "$each" in value or "$as" in value:
            return self._each(value, names)
        if keys := [key for key in value if "{{" in key]:
            raise BadTemplate(f"has a placeholder in the key {quoted(keys[0])}; only values may have them")
        return {key: self.template(member, names) for key, member in value.items()}

    def _each(self, value: dict[str, Any], names: tuple[str, ...]) -> Each:
        if value.keys() != {"$each", "$as"} or not isinstance(source := value["$each"], str):
            raise BadTemplate('must write a list as {"$each": "data.lines", "$as": …}, with no other keys')
        braced = self.template(source.strip(), names) if source.strip().startswith("{{") else None
        placeholder = braced if isinstance(braced, Placeholder) else self._placeholder(source, names)
        return Each(placeholder, self.template(value["$as"], (*NAMES, "item")))

    def parts(self, text: str, names: tuple[str, ...]) -> Iterator[str | Placeholder]:
        done = 0
        while (start := text.find("{{", done)) >= 0:
            if start > done:
                yield text[done:start]
            end = _end_of_placeholder(text, start)
            yield self._placeholder(text[start + 2 : end], names)
            done = end + 2
        if done < len(text):
            yield text[done:]

    def _placeholder(self, expression: str, names: tuple[str, ...]) -> Placeholder:
        expression = expression.strip()
        self.budget.allocate(evaluation.tokens_in(expression) * evaluation.TOKEN_BYTES)
        try:
            if self.strict:
                _check(expression, names)
            return Placeholder(expression, evaluation.parse(expression))
        except ValueError as fault:
            raise BadTemplate(f"the placeholder {quoted(expression)} {fault}") from None


def _end_of_placeholder(text: str, start: int) -> int:
    """An expression may have braces of its own, and anything in its quotes."""
    depth = 0
    for found in _QUOTED_OR_BRACE.finditer(text, start + 2):
        if depth == 0 and text.startswith("}}", found.start()):
            return found.start()
        depth += {"{": 1, "}": -1}.get(found[0], 0)
    raise BadTemplate(
        f"the placeholder {quoted(text[start:])} is not closed; for {{{{ as text, write {{{{ '{{{{' }}}}"
    )


def _check(expression: str, names: tuple[str, ...]) -> None:
    from hookyard.expressions.suggestions.corrections import correction

    if not 0 < len(expression) <= limits.FILTER_LENGTH:
        raise ValueError(f"must be 1 to {limits.FILTER_LENGTH:,} characters long")
    if meant := correction(expression, is_condition=False):
        escaped = json.dumps(meant.text, ensure_ascii=False)[1:-1]
        in_json = "" if escaped == meant.text else f" (within JSON's quotes: {escaped})"
        raise ValueError(f"{meant.reason}. Write: {meant.text}{in_json}")
    root = evaluation.parse(expression)
    for node, _ in evaluation.nodes(root):
        if fault := evaluation.call_fault(node, _SIGNATURES):
            raise ValueError(fault)
    if strange := [name for name in _names_read(root) if name not in names]:
        raise ValueError(
            f"reads {quoted(strange[0])}, but there are only {', '.join(names)}. "
            "The event's own fields are under data, and text goes in single quotes"
        )


def _names_read(root: Node) -> Iterator[str]:
    waiting = [root]
    while waiting:
        node = waiting.pop()
        if node["type"] == "field":
            yield node["value"]
        elif node["type"] not in ("expref", "slice"):
            waiting += node["children"][:1] if node["type"] in _NARROWING else node["children"]
