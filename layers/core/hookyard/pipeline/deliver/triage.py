"""What to do with a ticket. Values in, a decision out: `Invocation.carry_out` does the I/O.

A ticket counts only while its *serial* is its delivery's. A *parked* delivery waits in the table with no
valid ticket, until wake issues one. For *turn* and *line*, see ratelimit/throttle.py.
"""

from dataclasses import dataclass

from msgspec.structs import replace

from hookyard.models.deliveries import LOOKAHEAD, Delivery
from hookyard.models.events import Event
from hookyard.models.pace import Turn
from hookyard.models.tenants import Tenant
from hookyard.models.webhooks import Webhook
from hookyard.pipeline.deliver import rules


@dataclass(frozen=True)
class Drop:
    """Delete the ticket: its delivery has finished, or has a newer serial."""


@dataclass(frozen=True)
class Move:
    """Store the delivery like this, without an attempt."""

    delivery: Delivery


@dataclass(frozen=True)
class Wait:
    """Have the ticket come again at `until`."""

    until: float


@dataclass(frozen=True)
class Report:
    """Tell the operator and the webhook's owner that the delivery has failed for good."""


@dataclass(frozen=True)
class Attempt:
    delivery: Delivery


Decision = Drop | Move | Wait | Report | Attempt


def of_ticket(
    serial: int, delivery: Delivery, tenant: Tenant, webhook: Webhook | None, event: Event | None, now: float
) -> Decision:
    """The first decision, from what is stored. An Attempt may still meet a filter and a rate limit."""
    early = bool(delivery.rev) and now < delivery.due_at and not delivery.cancellation(webhook)
    if serial != delivery.serial or delivery.finished or early:
        return after_write(serial, delivery)
    if event is None:
        return Move(delivery.finish("failed", now, "its event had expired"))
    if event.erased:
        return Move(delivery.erased(now))
    moved = rules.instead_of_attempt(delivery, webhook, now, tenant.state == "suspended")
    # An event that the filter would skip must not be held, so the filter is applied first.
    return Move(moved) if moved and (moved.finished or not delivery.undecided) else Attempt(delivery)


def after_filter(
    delivery: Delivery, tenant: Tenant, webhook: Webhook, matches: bool, now: float
) -> Move | Attempt:
    if not matches:
        return Move(delivery.skip(now))
    matched = replace(delivery, undecided=False)
    moved = rules.instead_of_attempt(matched, webhook, now, tenant.state == "suspended")
    return Move(moved) if moved else Attempt(matched)


def at_turn(delivery: Delivery, turn: Turn, line: int, now: float) -> Move | Attempt:
    """Under a rate limit or a backoff, a delivery that is not admitted waits for its place in the line."""
    if turn.admitted:
        return Attempt(delivery)
    return Move(delivery.wait(turn.at, parked=turn.at - now > LOOKAHEAD, line=line))


def put_off(delivery: Delivery, until: float) -> Move:
    """For a delivery that this worker cannot send. Storing the wait lets wake replace a lost ticket."""
    return Move(delivery.wait(until, parked=False, line=delivery.line))


def unsendable(delivery: Delivery, reason: str, now: float) -> Move:
    return Move(delivery.finish("failed", now, reason))


def after_write(serial: int, delivery: Delivery) -> Drop | Wait | Report:
    """What is left to do once the delivery is stored. A ticket that returns after a crash does the same."""
    if delivery.serial != serial:
        return Drop()
    if delivery.owes_report:
        return Report()
    return Drop() if delivery.finished else Wait(delivery.due_at)
