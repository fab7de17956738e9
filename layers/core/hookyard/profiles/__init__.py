"""Delivery profiles by name, and the settings that follow from a webhook and its profile together."""

import math
from functools import lru_cache

from hookyard.models.deliveries import Delivery
from hookyard.models.errors import Unavailable, invalid
from hookyard.models.profiles import ProfileDefinition
from hookyard.models.times import HOUR, MINUTE
from hookyard.models.webhooks import Transform, Webhook
from hookyard.profiles.beyonic import BEYONIC
from hookyard.profiles.epixel import EPIXEL
from hookyard.profiles.payments_hub import PAYMENTS_HUB
from hookyard.profiles.profile import Profile
from hookyard.profiles.resource_guru import RESOURCE_GURU
from hookyard.profiles.standard import STANDARD
from hookyard.profiles.svix import SVIX
from hookyard.profiles.zala import ZALA

PROFILES = {
    profile.name: profile for profile in (STANDARD, BEYONIC, PAYMENTS_HUB, EPIXEL, RESOURCE_GURU, ZALA, SVIX)
}


def built_in(name: str) -> Profile:
    """For a name that a caller gave, and that is not one of the operator's own."""
    if name not in PROFILES:
        raise invalid("profile", f"must be one of {', '.join(PROFILES)}, or one that the operator has made")
    return PROFILES[name]


def profile_named(name: str) -> Profile:
    """For a stored name, which a later release may have written."""
    if name not in PROFILES:
        raise Unavailable(f"this Hookyard has no profile {name!r}; create it, or upgrade the stack")
    return PROFILES[name]


def profile_of(webhook: Webhook) -> Profile:
    return own_profile(webhook.definition) if webhook.definition else profile_named(webhook.profile)


@lru_cache(maxsize=64)
def own_profile(definition: ProfileDefinition) -> Profile:
    # Imported late, so that a stack without own profiles pays nothing for the template language.
    from hookyard.profiles.own import profile_from

    return profile_from(definition)


def transform_of(webhook: Webhook) -> Transform | None:
    return webhook.transform or profile_of(webhook).transform


def timeout_of(webhook: Webhook) -> float:
    return webhook.timeout or profile_of(webhook).timeout


def latest_start(webhook: Webhook, delivery: Delivery) -> float:
    """The latest start of a delivery's next attempt at which all the rest still fit the profile's window."""
    profile, first = profile_of(webhook), delivery.first_attempt_at
    if first is None or webhook.retry_schedule is not None or not profile.window:
        return math.inf
    waits = profile.waits[delivery.round_attempts :]
    needed = sum(wait * (1 + profile.jitter) + profile.timeout + MINUTE for wait in waits)
    return first + profile.window - HOUR - needed
