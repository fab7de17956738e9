"""Tickets as queue messages."""

from collections.abc import Iterable
from typing import TypeVar

import msgspec

from hookyard.aws.queues import Outgoing, Queue
from hookyard.models.deliveries import Delivery, Ticket
from hookyard.models.errors import NewerFormat
from hookyard.models.jobs import JobTicket

T = TypeVar("T", Ticket, JobTicket)


class _Versioned(msgspec.Struct):
    v: int


def read(body: str, kind: type[T]) -> T:
    if (version := msgspec.json.decode(body, type=_Versioned).v) > 1:
        raise NewerFormat("a ticket", version)
    return msgspec.json.decode(body, type=kind)


def message(ticket: Ticket, delay: float = 0) -> Outgoing:
    """Grouped by tenant: SQS calls a group noisy only above a tenth of the load, which no one of many equal
    webhooks would reach."""
    return Outgoing(msgspec.json.encode(ticket).decode(), str(ticket.ref.tenant), delay)


def issue(queue: Queue, deliveries: Iterable[Delivery], now: float) -> None:
    """For deliveries that are in the table already: if the queue refuses a ticket, wake issues another."""
    queue.send_all([message(delivery.ticket, delivery.due_at - now) for delivery in deliveries])
