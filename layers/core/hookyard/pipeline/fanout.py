"""Store each event, and queue a ticket for every webhook that wants it. Safe to repeat after any crash."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import msgspec

from hookyard import tickets
from hookyard.aws.queues import Incoming, Outgoing
from hookyard.models.deliveries import Delivery
from hookyard.models.errors import Refusal, Unavailable
from hookyard.models.events import Event, Publication
from hookyard.models.webhooks import Webhook
from hookyard.pipeline import intake, routing
from hookyard.pipeline.threads import Threads
from hookyard.profiles import profile_of
from hookyard.store import counters, events
from hookyard.store.snapshot import Snapshot
from hookyard.telemetry import Tally, logger
from hookyard.tenants import unknown
from hookyard.yard import TimeLeft, Yard

_TIME_TO_STORE = 10


@dataclass
class _Arrival:
    message: Incoming
    publication: Publication
    bus_id: str
    tenant: int = 0
    wanted_by: list[Webhook] = field(default_factory=list)
    needs_number: bool = False
    number: int | None = None


class Fanout:
    """One batch from the ingest queue."""

    def __init__(self, yard: Yard, routes: routing.Routes, tally: Tally, time_left: TimeLeft) -> None:
        self._yard = yard
        self._routes = routes
        self._tally = tally
        self._time_left = time_left
        self._kept: dict[str, Incoming] = {}

    def run(self, messages: list[Incoming]) -> list[Incoming]:
        """Returns the messages that must come again."""
        arrivals: list[_Arrival] = []
        for message in messages:
            with self._guard(message):
                arrivals.append(_Arrival(message, *intake.read(message)))
        arrivals.sort(key=lambda arrival: arrival.publication.accepted_us)
        routed = self._route(arrivals)
        self._number(routed)
        outgoing = self._store_all(routed)
        for index in self._yard.delivery_queue.send_all([ticket for _, ticket in outgoing]):
            self._kept[outgoing[index][0].id] = outgoing[index][0]
        return list(self._kept.values())

    def _route(self, arrivals: list[_Arrival]) -> list[_Arrival]:
        snapshot = Snapshot(self._yard.table, slugs=[arrival.publication.slug for arrival in arrivals])
        routed: list[_Arrival] = []
        for arrival in arrivals:
            publication = arrival.publication
            # Costly filters could use up the invocation. What is left waits for another.
            if routed and self._time_left() < _TIME_TO_STORE:
                self._kept[arrival.message.id] = arrival.message
                continue
            with self._guard(arrival.message, publication):
                if (tenant := snapshot.tenant(publication.slug, publication.tenant)) is None:
                    raise unknown(publication.slug)
                arrival.tenant = tenant.number
                arrival.wanted_by = routing.wanting(publication, self._routes.of(tenant))
                arrival.needs_number = any(profile_of(w).numbered for w in arrival.wanted_by)
                routed.append(arrival)
        return routed

    def _number(self, arrivals: list[_Arrival]) -> None:
        """One write for each tenant in the batch, and only where a profile sends the number."""
        by_tenant = defaultdict(list)
        for arrival in arrivals:
            if arrival.needs_number:
                by_tenant[arrival.tenant].append(arrival)
        for tenant, theirs in by_tenant.items():
            numbers = counters.take(self._yard.table, counters.event_numbers(tenant), len(theirs))
            for arrival, number in zip(theirs, numbers, strict=True):
                arrival.number = number

    def _store_all(self, arrivals: list[_Arrival]) -> list[tuple[Incoming, Outgoing]]:
        """All at once, but for publishes of the same id, of which the first must win. Returns the tickets."""
        by_id = defaultdict(list)
        for arrival in arrivals:
            by_id[arrival.tenant, arrival.publication.id].append(arrival)
        with Threads() as threads:
            stored = [threads.submit(self._store_in_turn, same) for same in by_id.values()]
        return [ticket for future in stored for ticket in future.result()]

    def _store_in_turn(self, arrivals: list[_Arrival]) -> list[tuple[Incoming, Outgoing]]:
        outgoing: list[tuple[Incoming, Outgoing]] = []
        for arrival in arrivals:
            with self._guard(arrival.message, arrival.publication):
                outgoing += [(arrival.message, tickets.message(each.ticket)) for each in self._store(arrival)]
        return outgoing

    def _store(self, arrival: _Arrival) -> list[Delivery]:
        publication, now = arrival.publication, self._yard.clock.now()
        deadline = int(now) + self._yard.settings.retention
        event = Event(
            tenant=arrival.tenant,
            id=publication.id,
            type=publication.type,
            timestamp_us=publication.timestamp_us,
            accepted_us=publication.accepted_us,
            data=publication.data,
            bus_id=arrival.bus_id,
            webhooks={w.id: w.era for w in arrival.wanted_by if w.state != "disabled"},
            missed=tuple(w.id for w in arrival.wanted_by if w.state == "disabled"),
            number=arrival.number,
            deadline=deadline,
            expires_at=deadline,
        )
        stored = events.add(self._yard.table, event, now)
        fields = {"tenant": publication.slug, "event_id": event.id}
        # The same bus id is this message again, whose tickets may be missing. Another is a second publish.
        if stored.bus_id != event.bus_id:
            logger.info("repeated", extra=fields)
            self._tally.count("EventsRepeated")
            return []
        logger.info("stored", webhooks=len(stored.webhooks), extra=fields)
        self._tally.count("EventsStored")
        return [Delivery.implied_by(stored, publication.slug, webhook_id) for webhook_id in stored.webhooks]

    @contextmanager
    def _guard(self, message: Incoming, publication: Publication | None = None) -> Iterator[None]:
        """An event that can never be used is rejected. After any other error, its message comes again."""
        try:
            try:
                yield
            except Unavailable:
                raise
            except Refusal as refusal:
                self._reject(message, str(refusal))
        except Exception:
            self._tally.error("an event will be tried again", event_id=publication and publication.id)
            self._kept[message.id] = message

    def _reject(self, message: Incoming, reason: str) -> None:
        original, detail = intake.remains(message)
        # First, since an event at SQS's own size limit has no room for a reason and ends as a dead letter.
        logger.warning("rejected", reason=reason, extra=detail)
        body = msgspec.json.encode({"reason": reason, "event": original}).decode()
        self._yard.rejected_queue.send(Outgoing(body, "rejected"))
        self._yard.bus.report("event.rejected", {**detail, "reason": reason})
        self._tally.count("EventsRejected")
