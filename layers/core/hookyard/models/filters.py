"""A webhook's JMESPath condition. Customers write these, so neither size nor time may run away."""

from collections.abc import Iterator, Mapping
from typing import Any

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.functions import Functions
from jmespath.visitor import TreeInterpreter

from hookyard.models import limits
from hookyard.models.errors import invalid

Node = Mapping[str, Any]

_STEPS = 100_000
_GROWING = {"multi_select_list": "a multiselect", "multi_select_dict": "a multiselect", "pipe": "a pipe"}
_SIGNATURES: dict[str, Any] = Functions.FUNCTION_TABLE


def check_filter(expression: str) -> str:
    if len(expression) > limits.FILTER_LENGTH:
        raise invalid("filter", f"may be at most {limits.FILTER_LENGTH:,} characters long", "too_long")
    try:
        faults = list(_faults(jmespath.compile(expression).parsed, parent={}, quotings=[]))
    except (JMESPathError, ValueError) as error:
        column = getattr(error, "lex_position", getattr(error, "lexer_position", len(expression)))
        raise invalid("filter", f"is not valid JMESPath: look near character {column + 1}") from None
    except RecursionError:
        raise invalid("filter", "is nested too deeply") from None
    if faults:
        raise invalid("filter", faults[0])
    return expression


def passes(expression: str, data: Any) -> bool:
    """Raises if the expression cannot be applied to this data."""
    result = _Bounded().visit(jmespath.compile(expression).parsed, data)
    return result is not None and result is not False and result not in ("", [], {})


def _faults(node: Node, parent: Node, quotings: list[Node]) -> Iterator[str]:
    kind, value = node["type"], node.get("value")
    if kind in _GROWING:
        yield f"may not hold {_GROWING[kind]}, whose result could grow without bound"
    elif kind == "function_expression":
        yield from _function_faults(node, quotings)
    elif kind == "literal" and isinstance(value, list | dict):
        compared = parent.get("type") == "comparator" or parent.get("value") == "contains"
        if not compared:
            yield "may use a literal list or object only in a comparison or in contains()"
    for child in node["children"]:
        if isinstance(child, dict):
            yield from _faults(child, node, quotings)


def _function_faults(node: Node, quotings: list[Node]) -> Iterator[str]:
    name, given = node["value"], len(node["children"])
    if name not in _SIGNATURES:
        yield f"calls {name}(), which JMESPath does not have"
        return
    wanted = _SIGNATURES[name]["signature"]
    if given < len(wanted) or (given > len(wanted) and not wanted[-1].get("variadic")):
        yield f"gives {name}() {given} arguments, and it takes {len(wanted)}"
    if name == "join":
        yield "may not call join(), whose result could grow without bound"
    if name == "to_string":
        # Each further call can double the escapes of the one before.
        quotings.append(node)
        if len(quotings) > 4:
            yield "may call to_string() at most four times, or its result could grow without bound"


class _Bounded(TreeInterpreter):
    steps = 0

    def visit(self, node: Any, *args: Any, **kwargs: Any) -> Any:
        self.steps += 1
        if self.steps > _STEPS:
            raise JMESPathError(f"the filter took more than {_STEPS:,} steps")
        return super().visit(node, *args, **kwargs)
