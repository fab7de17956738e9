"""Every profile, by name."""

from msgspec.structs import replace

from hookyard.models.errors import Unavailable
from hookyard.models.webhooks import Backoff, Webhook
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

_STALLED_AT_ONCE = 3


def profile_of(webhook: Webhook) -> Profile:
    if webhook.profile not in PROFILES:
        raise Unavailable(f"this Hookyard has no profile {webhook.profile!r}; upgrade the stack")
    return PROFILES[webhook.profile]


def timeout_of(webhook: Webhook) -> float:
    return webhook.timeout or profile_of(webhook).timeout


def stalled_rate(webhook: Webhook) -> float:
    """The rate at which only a few attempts hang at a time."""
    return _STALLED_AT_ONCE / timeout_of(webhook)


def backoff_of(webhook: Webhook) -> Backoff | None:
    health = webhook.health
    if health.stalled:
        return replace(health.backoff or Backoff(0, since=0), rate=stalled_rate(webhook))
    return health.backoff


def pace_of(webhook: Webhook) -> float | None:
    """The most attempts that may start in a second, if there is a limit."""
    backoff = backoff_of(webhook)
    return min(filter(None, (webhook.rate_limit, backoff.rate if backoff else None)), default=None)


def line_pace_of(webhook: Webhook) -> float | None:
    """The pace at which turns in its line are booked.

    A backoff that is one step from the rate limit only narrows the gate, and the few that do not get through
    queue again. That costs less than booking the whole line anew each time that the backoff ends.
    """
    pace, limit = pace_of(webhook), webhook.rate_limit
    return limit if pace and limit and limit <= pace * Backoff.FACTOR else pace
