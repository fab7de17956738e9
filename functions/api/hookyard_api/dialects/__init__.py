"""The vendors' management APIs. Each only translates; the rules are the engine's."""

from hookyard_api.dialects import beyonic, epixel, payments_hub, resource_guru, zala
from hookyard_api.surface import Surface

DIALECTS: tuple[Surface, ...] = (beyonic.API, payments_hub.API, epixel.API, resource_guru.API, zala.API)
