"""Spacing one webhook's attempts across all workers.

The gate spaces the attempts themselves. Those that it cannot admit soon each get their own turn in a
line, so a backlog comes back at the rate that the gate admits instead of spinning on the queue.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

HORIZON = 2.0
"""How long a worker sleeps for a punctual ticket's turn. Queues time in whole seconds, so it exceeds one."""
LAPSED = 1
"""In `Tenant.slow`, a time long past: the webhook leaves the slow lane with its next quick answer."""


class Pace(Struct, frozen=True):
    line: int = 0
    gate_free_at: float = 0
    line_ends_at: float = 0
    rev: str = ""


class Turn(NamedTuple):
    at: float
    admitted: bool
    distant: bool = False
    """It is admitted beyond the horizon, so what the worker has read may be out of date by then."""


def take_turns(
    pace: Pace,
    rate: float,
    now: float,
    waited: Sequence[bool],
    deadline: float = math.inf,
    horizon: float = HORIZON,
) -> tuple[Pace, list[Turn]]:
    """A turn for each delivery. `waited` marks those from the line, which newcomers may not pass."""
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
