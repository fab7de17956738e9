"""The vendors' management APIs. Each only translates; the rules are the engine's."""

from hookyard_api.dialects import beyonic, epixel, payments_hub, resource_guru, svix, zala
from hookyard_api.surface import Surface

# A request goes to the first that takes it, and Zala takes some at Resource Guru's paths.
DIALECTS: tuple[Surface, ...] = (
    beyonic.API,
    payments_hub.API,
    epixel.API,
    zala.API,
    resource_guru.API,
    svix.HOSTED_ONLY,
    svix.API,
)
