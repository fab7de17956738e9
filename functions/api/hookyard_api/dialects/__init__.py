"""The vendors' management APIs. Each only translates; the rules are the engine's.

A dialect is imported by the first request that may be for it, so no cold start pays for them all.
"""

import re
from importlib import import_module
from typing import NamedTuple

from hookyard_api.surface import Surface


class Dialect(NamedTuple):
    module: str
    begins: str
    """A pattern for the beginning of every path that its surfaces own. It may match other paths too."""
    surfaces: tuple[str, ...] = ("API",)

    def load(self) -> list[Surface]:
        module = import_module(f"{__name__}.{self.module}")
        return [getattr(module, name) for name in self.surfaces]


# A request goes to the first that takes it, and Zala takes some at Resource Guru's paths.
LISTED = (
    Dialect("beyonic", "/api(/v[23])?/webhooks"),
    Dialect("payments_hub", "/api/v1/webhook"),
    Dialect("epixel", "/api/v1/webhook"),
    Dialect("zala", "(/v1/[^/]+)?/webhooks"),
    Dialect("resource_guru", "/v1/[^/]+/webhooks"),
    Dialect("svix", "/ingest/api/v1/|/api/v1/(?!webhook)", ("HOSTED_ONLY", "API")),
)


def at(path: str) -> list[Surface]:
    """The surfaces that may own the path, in the order in which to ask them."""
    return [surface for dialect in LISTED if re.match(dialect.begins, path) for surface in dialect.load()]


def __getattr__(name: str) -> tuple[Surface, ...]:
    """`DIALECTS` is every dialect's surfaces. Asking for it imports them all."""
    if name != "DIALECTS":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return tuple(surface for dialect in LISTED for surface in dialect.load())
