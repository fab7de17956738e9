"""A webhook's *pace*: the lesser of its rate limit and its backoff, in attempts a second. No I/O."""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from hookyard.models.pace import HORIZON, Pace, Turn
from hookyard.models.webhooks import Backoff, Webhook
from hookyard.profiles import timeout_of

STEP_UP = 4
"""How much faster each step of its rise makes a backoff."""
_STALLED_AT_ONCE = 3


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
    """The pace at which places in the webhook's line are booked.

    Under a backoff that is one step from the rate limit, the line keeps the limit's pace, and the few that
    the gate turns away queue again. That costs less than booking the whole line anew each time a backoff
    ends.
    """
    pace, limit = pace_of(webhook), webhook.rate_limit
    return limit if pace and limit and limit <= pace * STEP_UP else pace


def take_turns(
    pace: Pace,
    rate: float,
    now: float,
    waited: Sequence[bool],
    deadline: float = math.inf,
    horizon: float = HORIZON,
) -> tuple[Pace, list[Turn]]:
    """Public since 0.1.0: the turns that a lone worker would get. Workers book theirs with throttle.py.

    `waited` marks the deliveries that come from the line, which newcomers may not pass.
    """
    gate, end, turns = max(pace.gate_free_at, now), pace.line_ends_at, []
    for from_line in waited:
        if (from_line or end <= now) and gate <= now + horizon:
            turns.append(Turn(gate, admitted=True))
            gate += 1 / rate
        else:
            turns.append(Turn(max(end, gate), admitted=False))
            # A delivery fails at its deadline, so a later turn would only lengthen the line for others.
            if turns[-1].at < deadline:
                end = turns[-1].at + 1 / rate
    return replace(pace, gate_free_at=gate, line_ends_at=end), turns
