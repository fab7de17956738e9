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

_STEPS_FOR_A_FILTER = 100_000
_STEPS_FOR_AN_EVENT = 1_000_000
_GROWING = {"multi_select_list": "a multiselect", "multi_select_dict": "a multiselect", "pipe": "a pipe"}
_SIGNATURES: dict[str, Any] = Functions.FUNCTION_TABLE


def check_filter(expression: str) -> str:
    if len(expression) > limits.FILTER_LENGTH:
        raise invalid("filter", f"may be at most {limits.FILTER_LENGTH:,} characters long", "too_long")
    try:
        faults = list(_faults(jmespath.compile(expression).parsed, parent={}))
    except (JMESPathError, ValueError) as error:
        column = getattr(error, "lex_position", getattr(error, "lexer_position", len(expression)))
        raise invalid("filter", f"is not valid JMESPath: look near character {column + 1}") from None
    except RecursionError:
        raise invalid("filter", "is nested too deeply") from None
    if faults:
        raise invalid("filter", faults[0])
    return expression


class OutOfSteps(JMESPathError):
    pass


class Budget:
    """The steps that one or more evaluations may take between them."""

    def __init__(self, steps: int = _STEPS_FOR_A_FILTER) -> None:
        self.left = steps

    def spend(self, steps: int) -> None:
        self.left -= steps
        if self.left < 0:
            raise OutOfSteps("the filter took too many steps")


def passes_within(budget: Budget, expression: str, data: Any) -> bool:
    """Raises OutOfSteps, or another error if it cannot be applied to this data."""
    result = _Bounded(budget).visit(jmespath.compile(expression).parsed, data)
    return result is not None and result is not False and result not in ("", [], {})


def passes(expression: str, data: Any, among: int = 1) -> bool:
    """Raises if it cannot be applied to this data. `among` filters share what one event may cost."""
    return passes_within(Budget(min(_STEPS_FOR_A_FILTER, _STEPS_FOR_AN_EVENT // among)), expression, data)


def _faults(node: Node, parent: Node) -> Iterator[str]:
    kind, value = node["type"], node.get("value")
    if kind in _GROWING:
        yield f"may not hold {_GROWING[kind]}, whose result could grow without bound"
    elif kind == "function_expression":
        yield from _function_faults(node["value"], len(node["children"]))
    elif kind == "literal" and isinstance(value, list | dict):
        compared = parent.get("type") == "comparator" or parent.get("value") == "contains"
        if not compared:
            yield "may use a literal list or object only in a comparison or in contains()"
    for child in node["children"]:
        if isinstance(child, dict):
            yield from _faults(child, node)


def _function_faults(name: str, given: int) -> Iterator[str]:
    if name not in _SIGNATURES:
        yield f"calls {name}(), which JMESPath does not have"
        return
    wanted = _SIGNATURES[name]["signature"]
    if given < len(wanted) or (given > len(wanted) and not wanted[-1].get("variadic")):
        yield f"gives {name}() {given} arguments, and it takes {len(wanted)}"
    if name == "join":
        yield "may not call join(), whose result could grow without bound"


class _Functions(Functions):
    def call_function(self, function_name: str, resolved_args: Any) -> Any:
        # A short list can refer to one long text many times, and writing it out would copy each.
        if function_name == "to_string" and isinstance(resolved_args[0], list | dict):
            raise JMESPathError("to_string() takes no list or object here")
        return super().call_function(function_name, resolved_args)


class _Bounded(TreeInterpreter):
    def __init__(self, budget: Budget) -> None:
        super().__init__(jmespath.Options(custom_functions=_Functions()))
        self._budget = budget

    def visit(self, node: Any, *args: Any, **kwargs: Any) -> Any:
        result = super().visit(node, *args, **kwargs)
        # Whatever takes this result may go through all of it without visiting another node.
        size = (
            len(result) // 64
            if isinstance(result, str)
            else len(result)
            if isinstance(result, list | dict)
            else 0
        )
        self._budget.spend(1 + size)
        return result
