"""A webhook's JMESPath condition on an event's data."""

from typing import Any

import jmespath

from hookyard.models import expressions, limits
from hookyard.models.errors import invalid
from hookyard.models.expressions import Budget, Interpreter, Node, OutOfSteps, cause_of

__all__ = [
    "Budget",
    "Node",
    "OutOfSteps",
    "cause_of",
    "check_filter",
    "passes",
    "passes_within",
    "warning_for",
]

_STEPS_FOR_AN_EVENT = 1_000_000
_GROWING = {"multi_select_list": "a multiselect", "multi_select_dict": "a multiselect", "pipe": "a pipe"}


def check_filter(expression: str) -> str:
    if len(expression) > limits.FILTER_LENGTH:
        raise invalid("filter", f"may be at most {limits.FILTER_LENGTH:,} characters long", "too_long")
    if refusal := _advice(expression) or _fault(expression):
        raise invalid("filter", refusal)
    return expression


def warning_for(expression: str) -> str | None:
    """Why a stored filter probably does not mean what it seems to, with the one that does."""
    advice = _advice(expression)
    return advice and f"This filter {advice}"


def passes_within(budget: Budget, expression: str, data: Any) -> bool:
    """Raises OutOfSteps, or another error if it cannot be applied to this data. `cause_of` words either."""
    result = Interpreter(budget).visit(jmespath.compile(expression).parsed, data)
    return result is not None and result is not False and result not in ("", [], {})


def passes(expression: str, data: Any, among: int = 1) -> bool:
    """Raises if it cannot be applied to this data. `among` filters share what one event may cost."""
    return passes_within(Budget(min(expressions.STEPS, _STEPS_FOR_AN_EVENT // among)), expression, data)


def _advice(expression: str) -> str | None:
    # Imported late: the functions that only apply filters need none of it.
    from hookyard.models.habits.correcting import correction

    if (found := correction(expression)) is None or _fault(found.text):
        return None
    return f"{found.reason}. Write: {found.text}"


def _fault(expression: str) -> str | None:
    try:
        root = expressions.parse(expression)
    except ValueError as error:
        return str(error)
    faults = (
        expressions.call_fault(node) or _growth(node, parent) for node, parent in expressions.nodes(root)
    )
    return next(filter(None, faults), None)


def _growth(node: Node, parent: Node) -> str | None:
    kind, value = node["type"], node.get("value")
    if kind in _GROWING:
        return f"may not hold {_GROWING[kind]}, whose result could grow without bound"
    if kind == "function_expression" and value == "join":
        return "may not call join(), whose result could grow without bound"
    compared = parent.get("type") == "comparator" or parent.get("value") == "contains"
    if kind == "literal" and isinstance(value, list | dict) and not compared:
        return "may use a literal list or object only in a comparison or in contains()"
    return None
