"""The vendors' management APIs. Each only translates; the rules are the engine's."""

from hookyard_api.surface import Surface

DIALECTS: tuple[Surface, ...] = ()
