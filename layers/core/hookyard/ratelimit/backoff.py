"""A *backoff* is the rate limit that a receiver's timeouts and 429s call for. No I/O.

The rate falls at once and rises by steps, each of which needs a good answer at the step before.
"""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from hookyard.models.times import HOUR, MINUTE
from hookyard.models.webhooks import Backoff, Health, Webhook
from hookyard.ratelimit.pace import STEP_UP, backoff_of, stalled_rate

STRIKES = 3
"""This many timeouts in a row, or 429s that name no time, start a backoff."""

_PROBES = 3
"""Attempts in each further span as long as the one that Retry-After asked for."""
_SLOWEST, _AFTER_A_429, _FASTEST = 0.05, 1.0, 50.0
_STEP_SECONDS = 5
_CALM = 5 * MINUTE
_LONGEST_QUIET = HOUR


class Sign(NamedTuple):
    """What one attempt showed of the receiver's load."""

    at: float
    timed_out: bool
    asked_wait: float | None
    """Set for a 429: the seconds that it asked for, which may be none."""


def after(webhook: Webhook, signs: Sequence[Sign], now: float) -> Health:
    """The webhook's health, with the backoff and the count of strikes that these attempts call for."""
    health, backoff = webhook.health, backoff_of(webhook)
    # Many workers report on the same moment of trouble, or of recovery. Only the first moves the pace.
    signs = [sign for sign in signs if backoff is None or sign.at >= backoff.since]
    if not signs:
        return health
    # For a receiver that has never answered, one timeout is enough.
    strikes = STRIKES if health.status == "ready" and signs[0].timed_out else health.timeouts
    for sign in signs:
        strikes = min(strikes + 1, STRIKES) if sign.timed_out or sign.asked_wait is not None else 0
    health = replace(health, timeouts=strikes)
    if quiet := min(max(sign.asked_wait or 0 for sign in signs), _LONGEST_QUIET):
        rate = max(_SLOWEST, min(_PROBES / quiet, _AFTER_A_429))
        return replace(health, stalled=False, backoff=Backoff(rate, now, now + quiet))
    if strikes == STRIKES:
        rate = stalled_rate(webhook) if signs[-1].timed_out else _AFTER_A_429
        if backoff and backoff.rate <= rate:
            # Only a new run of strikes restarts _CALM, or a dead receiver would cost a write a batch.
            again = backoff.relapsed and webhook.health.timeouts < STRIKES
            return replace(health, backoff=replace(backoff, since=now)) if again else health
        relapsed = backoff is not None and signs[-1].timed_out
        return replace(health, stalled=signs[-1].timed_out, backoff=Backoff(rate, now, relapsed=relapsed))
    if backoff is None or strikes:
        return health
    if now < max(backoff.since + (_CALM if backoff.relapsed else _STEP_SECONDS), backoff.quiet_until):
        return health
    rate = backoff.rate * STEP_UP
    still_binds = rate < min(webhook.rate_limit or _FASTEST, _FASTEST)
    return replace(health, stalled=False, backoff=Backoff(rate, now) if still_binds else None)
