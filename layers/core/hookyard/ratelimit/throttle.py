"""Spacing a webhook's attempts across all workers, under its own limit, its tenant's or a backoff.

- A *turn* is the time at which one attempt may start.
- A *gate* admits attempts at the rate. A worker sleeps for a turn there if that is within its *horizon*.
- Any other delivery books a place in the gate's *line*, and its ticket comes back then. So a backlog returns
  at the gate's rate instead of spinning on the queue. Lines are numbered: see lines.py.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hookyard import profiles
from hookyard.models.deliveries import Delivery
from hookyard.models.pace import HORIZON, Pace, Turn
from hookyard.models.tenants import Tenant
from hookyard.models.times import MINUTE
from hookyard.models.webhooks import Webhook
from hookyard.ratelimit.pace import backoff_of, line_pace_of, pace_of
from hookyard.services import Services
from hookyard.store import deliveries as stored_deliveries
from hookyard.store import paces, tenants, webhooks

_AT_ONCE = Turn(0, admitted=True)
_LATENESS = 0.25
"""A worker that is later than this for its turn, and by a tenth of the gap, would crowd the next turn."""
_STRAIGHT_TO_LINE = -math.inf
"""A horizon within which no turn falls, so that the delivery joins the line."""
_TIME_TO_LOOK = 0.5
_LONGEST_POLL = 20
"""With a batch window and little to do, Lambda may hand over a queue's messages only this often."""


class _Gate(NamedTuple):
    tenant: int
    webhook: int
    line: int
    rate: float
    line_rate: float
    closed_until: float = 0
    """What Retry-After asked for."""


def line_of(tenant: Tenant | None, webhook: Webhook) -> int:
    """The number of the webhook's present line. It rises when the webhook or its tenant begins a new one."""
    return webhook.line + (tenant.line if tenant else 0)


def rate_of(tenant: Tenant, webhook: Webhook) -> float | None:
    return min(filter(None, (pace_of(webhook), tenant.limits.rate)), default=None)


def turns(
    services: Services,
    webhook: Webhook,
    deliveries: Sequence[Delivery],
    tenant: Tenant | None = None,
    horizon: float = HORIZON,
) -> list[Turn]:
    """A turn for each delivery. Costs a read and a write or two, and nothing where there is no limit."""
    if pace_of(webhook) is None and _tenant_gate(tenant) is None:
        return [_AT_ONCE] * len(deliveries)
    now, given = services.clock.now(), {}
    # Some profiles promise all attempts within a window. A delivery near its end ignores the backoff, which
    # is only our own caution, and no other is put in line for later than that end.
    latest = {delivery.ref: profiles.latest_start(webhook, delivery) for delivery in deliveries}
    for urgent in (True, False):
        if group := [each for each in deliveries if (latest[each.ref] <= now + MINUTE) == urgent]:
            gate = _first_gate(tenant, webhook, now, with_backoff=not urgent)
            # No long sleeps under a backoff: its rate follows the answers, read only after the batch.
            steady, line = backoff_of(webhook) is None, line_of(tenant, webhook)
            booked = _book(services, gate, group, line, horizon, may_catch_up=steady) if gate else None
            for index, delivery in enumerate(group):
                turn = booked[index] if booked else _AT_ONCE
                capped = not urgent and not turn.admitted and turn.at > latest[delivery.ref]
                given[delivery.ref] = Turn(latest[delivery.ref], admitted=False) if capped else turn
    return [given[delivery.ref] for delivery in deliveries]


def wait_for(services: Services, tenant: Tenant, webhook: Webhook, delivery: Delivery, turn: Turn) -> Turn:
    """Sleep until an admitted turn. Returns it if the attempt may start now, and else a place in line."""
    if not turn.admitted or turn is _AT_ONCE:
        return turn
    line, shared = line_of(tenant, webhook), _tenant_gate(tenant)
    gate = _first_gate(tenant, webhook, turn.at, with_backoff=True)
    if gate is None:
        return turn
    if turn.distant and not _is_still_due(services, tenant, webhook, delivery, turn):
        return Turn(services.clock.now(), admitted=False)
    if not _sleep_until(services, turn, gate):
        return _book(services, gate, [delivery], line, _STRAIGHT_TO_LINE)[0]
    if gate.webhook == paces.WHOLE_TENANT and not _fits_own_limit(services, webhook, turn):
        return _book(services, gate, [delivery], line, _STRAIGHT_TO_LINE)[0]
    if shared is None or gate.webhook == paces.WHOLE_TENANT:
        return turn
    # It has passed the webhook's stricter gate, but must also pass the one that all the tenant's share.
    [turn] = _book(services, shared, [delivery], line, HORIZON)
    if not turn.admitted:
        return turn
    if _sleep_until(services, turn, shared):
        now, starts = services.clock.now(), paces.starts(webhook.tenant, webhook.id)
        # That wait may have brought two of the webhook's attempts too close. Only the first then starts.
        leeway = min(_LATENESS, 0.1 / gate.rate)
        if started := paces.book(services.table, starts, 1, gate.rate, now, now + leeway):
            services.clock.sleep(started[0] - services.clock.now())
            return turn
    return _book(services, gate, [delivery], line, _STRAIGHT_TO_LINE)[0]


def _fits_own_limit(services: Services, webhook: Webhook, turn: Turn) -> bool:
    """Notes a turn from the tenant's gate at the webhook's own too.

    Setting or lifting the tenant's limit moves the webhook from one gate to the other. If that gate knew
    nothing of the last attempt, it would admit the next one at once.
    """
    if webhook.rate_limit is None:
        return True
    own = paces.gate(webhook.tenant, webhook.id)
    return bool(paces.book(services.table, own, 1, webhook.rate_limit, turn.at, turn.at + _LATENESS))


def _first_gate(tenant: Tenant | None, webhook: Webhook, now: float, *, with_backoff: bool) -> _Gate | None:
    """The webhook's own gate, unless the tenant's is as strict and so spaces the webhook's attempts too."""
    backoff = backoff_of(webhook) if with_backoff else None
    rate, shared = pace_of(webhook) if with_backoff else webhook.rate_limit, _tenant_gate(tenant)
    closed_until = backoff.quiet_until if backoff else 0
    if rate is None or (shared and shared.rate <= rate and closed_until <= now):
        return shared
    line_rate = line_pace_of(webhook) or rate if with_backoff else rate
    return _Gate(webhook.tenant, webhook.id, line_of(tenant, webhook), rate, line_rate, closed_until)


def _tenant_gate(tenant: Tenant | None) -> _Gate | None:
    rate = tenant and tenant.limits.rate
    return _Gate(tenant.number, paces.WHOLE_TENANT, tenant.line, rate, rate) if tenant and rate else None


def _book(
    services: Services,
    gate: _Gate,
    deliveries: Sequence[Delivery],
    line: int,
    horizon: float,
    *,
    may_catch_up: bool = False,
) -> list[Turn]:
    """Admit those that the gate has room for within the horizon. The others go to the end of its line."""
    pace, at_gate, in_line = paces.read(services.table, gate.tenant, gate.webhook, gate.line, gate.rate)
    now = services.clock.now()
    opens = max(now, pace.gate_free_at, gate.closed_until)
    if may_catch_up and (due_times := [each.due_at for each in deliveries if each.line == line]):
        horizon = max(horizon, _time_to_catch_up(services, at_gate, now, opens, min(due_times)))
    closes = now + horizon
    # While others wait in the line, a newcomer may not pass them.
    candidates = [i for i, each in enumerate(deliveries) if each.line == line or pace.line_ends_at <= now]

    given: dict[int, Turn] = {}
    line_starts = opens
    if candidates and opens <= closes:
        booked = paces.book(services.table, at_gate, len(candidates), gate.rate, opens, closes)
        given = {
            index: Turn(at, admitted=True, distant=at > now + HORIZON)
            for index, at in zip(candidates, booked, strict=False)
        }
        line_starts = booked[-1] + 1 / gate.rate if booked else closes
    if rest := [index for index in range(len(deliveries)) if index not in given]:
        places = _join_line(services, gate, pace, in_line, [deliveries[index] for index in rest], line_starts)
        given |= {index: Turn(at, admitted=False) for index, at in zip(rest, places, strict=True)}
    return [given[index] for index in range(len(deliveries))]


def _time_to_catch_up(
    services: Services, gate: paces.Schedule, now: float, opens: float, turn_at: float
) -> float:
    """How long this worker may sleep at the gate, for tickets that came back late from the line.

    SQS hands late tickets over in bunches. Sending most of each back to the line would leave the gate idle
    until the next, so a worker may sleep through its whole bunch. Only one that finds the gate open may, or
    one backlog could hold every worker. It remembers that, for other webhooks of its batch at this gate.
    """
    if now - turn_at > HORIZON and opens <= now + HORIZON:
        services.table.recent.put(gate.key, now + HORIZON + _LONGEST_POLL)
    return (services.table.recent.get(gate.key) or now) - now


def _join_line(
    services: Services,
    gate: _Gate,
    pace: Pace,
    line: paces.Schedule,
    deliveries: list[Delivery],
    earliest: float,
) -> list[float]:
    """Books places in the line. Returns when each delivery is to come back to the gate."""
    count, deadline = len(deliveries), max(delivery.deadline for delivery in deliveries)
    if line.last_us is None:  # Format 1 kept the line's end in another item.
        earliest = max(earliest, pace.line_ends_at)
    places = paces.book(services.table, line, count, gate.line_rate, earliest, deadline)
    # One without a place found the line too long or too busy. If the line reaches past its deadline, it waits
    # until then and fails, unless the pace quickens. Otherwise it asks again soon.
    too_long = max(earliest, pace.line_ends_at) + count / gate.rate > deadline
    return places + [deadline if too_long else earliest] * (count - len(places))


def _is_still_due(
    services: Services, tenant: Tenant, webhook: Webhook, delivery: Delivery, turn: Turn
) -> bool:
    """Sleeps until just before the turn, and looks whether a pause, a change or an erasing has come since."""
    services.clock.sleep(max(0, turn.at - _TIME_TO_LOOK - services.clock.now()))
    stored = stored_deliveries.get_many(services.table, [delivery.ref]).get(delivery.ref, delivery)
    hook = webhooks.get(services.table, tenant.number, webhook.id)
    owner = tenants.get(services.table, tenant.id, tenant.number)
    return bool(
        stored.rev == delivery.rev
        and hook
        and (hook.version, hook.holding) == (webhook.version, False)
        and owner
        and owner.state == "active"
    )


def _sleep_until(services: Services, turn: Turn, gate: _Gate) -> bool:
    """Returns whether the worker woke in time to use the turn."""
    services.clock.sleep(max(0, turn.at - services.clock.now()))
    return services.clock.now() - turn.at <= max(_LATENESS, 0.1 / gate.rate)
