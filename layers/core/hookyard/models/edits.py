"""Changes that depend on what is stored at the moment of the write."""

from collections.abc import Callable, Mapping
from typing import TypeAlias, TypeVar

T = TypeVar("T")
F = TypeVar("F", bound=Mapping[str, object])

Edit: TypeAlias = F | Callable[[T], F]
"""The fields to set, or a function that works them out from the stored value and may refuse.

The write holds only if that value is still the stored one. If it is not, the function is asked again.
"""


def fields_of(edit: Edit[F, T], stored: T) -> F:
    return edit(stored) if callable(edit) else edit
