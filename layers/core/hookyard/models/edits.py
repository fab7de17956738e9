"""Changes that depend on what is stored at the moment of the write."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar

from hookyard.models.errors import FieldError, Invalid

T = TypeVar("T")
F = TypeVar("F", bound=Mapping[str, object])

Edit: TypeAlias = F | Callable[[T], F]
"""The fields to set, or a function that works them out from the stored value and may refuse.

The write holds only if that value is still the stored one. If it is not, the function is asked again.
"""


def fields_of(edit: Edit[F, T], stored: T) -> F:
    return edit(stored) if callable(edit) else edit


def apply_rules(
    rules: Mapping[str, Callable[[Any], object]], fields: Mapping[str, object], *errors: FieldError
) -> dict[str, Any]:
    """Each given field's result, in the rules' order. Raises Invalid with `errors` and all fields' own."""
    results = {}
    for name, rule in rules.items():
        try:
            if name in fields:
                results[name] = rule(fields[name])
        except Invalid as refusal:
            errors += refusal.errors
    if errors:
        raise Invalid(*errors)
    return results
