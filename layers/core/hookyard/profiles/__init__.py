"""Delivery profiles by name, and the settings that follow from a webhook and its profile together."""

import math

from hookyard.models.deliveries import Delivery
from hookyard.models.errors import Unavailable
from hookyard.models.times import HOUR, MINUTE
from hookyard.models.webhooks import Webhook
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


def profile_named(name: str) -> Profile:
    """For a stored name, which a later release may have written."""
    if name not in PROFILES:
        raise Unavailable(f"this Hookyard has no profile {name!r}; upgrade the stack")
    return PROFILES[name]


def profile_of(webhook: Webhook) -> Profile:
    return profile_named(webhook.profile)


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
