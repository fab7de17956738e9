"""Turn a batch of tickets into attempts, all at once, and record each as soon as it ends."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import Future, as_completed
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from msgspec.structs import replace

from hookyard import attempts, tickets, webhook_changes
from hookyard.aws.queues import Incoming
from hookyard.models.deliveries import LOOKAHEAD, Delivery, Ref, Ticket
from hookyard.models.errors import NotFound
from hookyard.models.events import Event
from hookyard.models.pace import Turn
from hookyard.models.tenants import Tenant
from hookyard.models.times import rfc3339
from hookyard.models.webhooks import Webhook
from hookyard.pipeline import rules, throttle
from hookyard.pipeline.rules import Verdict
from hookyard.pipeline.threads import Threads
from hookyard.profiles import profile_of, timeout_of
from hookyard.profiles.profile import Gone, Unsendable
from hookyard.store import counters, deliveries, events
from hookyard.store.snapshot import Snapshot
from hookyard.store.table import Changed
from hookyard.telemetry import Tally, logger
from hookyard.yard import TimeLeft, Yard

_TIME_TO_RECORD = 8


@dataclass(frozen=True)
class _Due:
    message: Incoming
    tenant: Tenant
    webhook: Webhook
    event: Event
    delivery: Delivery


class Deliver:
    """One batch from the delivery queue or the retry queue."""

    def __init__(self, yard: Yard, tally: Tally, time_left: TimeLeft) -> None:
        self._yard = yard
        self._tally = tally
        self._time_left = time_left
        self._kept: dict[str, Incoming] = {}

    def run(self, messages: list[Incoming]) -> list[Incoming]:
        """Returns the messages that must come again."""
        with Threads() as pool:
            running: dict[Future[Verdict | None], _Due] = {}
            for group in self._due_by_webhook(messages):
                with self._guard(*(due.message for due in group)):
                    turns = throttle.turns(self._yard, group[0].webhook, [due.delivery for due in group])
                    running |= {
                        pool.submit(self._take, *each): each[0] for each in zip(group, turns, strict=True)
                    }
            left = Counter(due.webhook.uuid for due in running.values())
            verdicts: dict[str, dict[Incoming, Verdict]] = defaultdict(dict)
            for future in as_completed(running):
                due, uuid = running[future], running[future].webhook.uuid
                if verdict := future.result():
                    verdicts[uuid][due.message] = verdict
                left[uuid] -= 1
                if not left[uuid] and (theirs := verdicts[uuid]):
                    # A retry will tell the webhook again. A last attempt has only its ticket to do that.
                    with self._guard(*(message for message in theirs if theirs[message].retry_at is None)):
                        self._update_webhook(due.tenant, due.webhook, list(theirs.values()))
        return list(self._kept.values())

    def _due_by_webhook(self, messages: list[Incoming]) -> list[list[_Due]]:
        """Deals with every ticket that needs no attempt."""
        read: dict[Ticket, Incoming] = {}
        for message in messages:
            with self._guard(message):
                read.setdefault(tickets.read(message.body, Ticket), message)
        snapshot = Snapshot(self._yard.table, tickets=read)
        groups: dict[str, list[_Due]] = defaultdict(list)
        for ticket, message in sorted(read.items(), key=lambda each: each[0].ref.accepted_us):
            with self._guard(message, ref=ticket.ref):
                if due := self._triage(message, ticket, snapshot):
                    groups[due.webhook.uuid].append(due)
        return list(groups.values())

    def _triage(self, message: Incoming, ticket: Ticket, snapshot: Snapshot) -> _Due | None:
        ref, now = ticket.ref, self._yard.clock.now()
        if (tenant := snapshot.tenant(ticket.slug, ref.tenant)) is None:
            return None
        webhook, event = snapshot.webhook(ref), snapshot.event(ref)
        delivery = snapshot.delivery(ref) or _unwritten(ticket, event)
        if ticket.serial != delivery.serial:
            return None
        if webhook and (verdict := rules.unheeded(delivery, webhook)):
            self._update_webhook(tenant, webhook, [verdict])
        if delivery.finished or (
            delivery.rev and now < delivery.due_at and not delivery.cancellation(webhook)
        ):
            self._follow_up(message, ticket.serial, delivery)
        elif event is None:
            self._move(message, delivery, delivery.finish("failed", now, "its event had expired"))
        elif moved := rules.instead_of_attempt(delivery, webhook, now):
            self._move(message, delivery, moved)
        elif webhook:
            return _Due(message, tenant, webhook, event, delivery)
        return None

    def _take(self, due: _Due, turn: Turn) -> Verdict | None:
        """Runs in a thread of its own."""
        delivery, clock = due.delivery, self._yard.clock
        with self._guard(due.message, ref=delivery.ref):
            wait = max(0, turn.at - clock.now())
            if not turn.admitted:
                in_line = delivery.wait(turn.at, parked=wait > LOOKAHEAD, line=due.webhook.line)
                self._move(due.message, delivery, in_line)
            elif self._time_left() < wait + timeout_of(due.webhook) + _TIME_TO_RECORD:
                # Written first, so that wake knows of every ticket on the retry queue.
                put_off = delivery.wait(clock.now(), parked=False, line=delivery.line)
                self._move(due.message, delivery, put_off)
            else:
                clock.sleep(wait)
                try:
                    return self._attempt(due)
                except Unsendable as reason:
                    self._move(due.message, delivery, delivery.finish("failed", clock.now(), str(reason)))
        return None

    def _attempt(self, due: _Due) -> Verdict:
        yard, webhook, started = self._yard, due.webhook, due.delivery
        attempt, outcome = attempts.make(yard, due.tenant, webhook, self._numbered(due), timeout_of(webhook))
        verdict = rules.judge(
            webhook, started, attempt, outcome, yard.clock.now(), yard.random.uniform(-1, 1)
        )
        saved = self._record(started, verdict)
        self._tally.count("Attempts")
        self._tally.count("AttemptsFailed", not attempt.success)
        self._tally.longest("DeliveryLag", attempt.at - (started.due_at or attempt.at))
        shown = saved or started
        logger.info(
            "attempt",
            extra={
                **_names(started),
                "attempt": started.attempt_count + 1,
                "status": shown.status,
                "status_code": attempt.status_code,
                "error": outcome.error,
                "duration_ms": attempt.duration_ms,
                "next_attempt_at": shown.next_attempt_at and rfc3339(shown.next_attempt_at),
            },
        )
        if saved:
            self._tally.count("DeliveriesDelivered", saved.status == "delivered")
            with self._guard(due.message, ref=started.ref):
                self._follow_up(due.message, started.serial, saved)
        return verdict

    def _numbered(self, due: _Due) -> Event:
        """fanout numbers events, unless the webhook only later took a profile that needs it."""
        if due.event.number is not None or not profile_of(due.webhook).numbered:
            return due.event
        number = counters.take(self._yard.table, counters.event_numbers(due.tenant.number))[0]
        return replace(due.event, number=events.give_number(self._yard.table, due.delivery.ref, number))

    def _record(self, started: Delivery, verdict: Verdict) -> Delivery | None:
        """The request has gone out, so its result is merged with whatever happened meanwhile."""

        def merged(current: Delivery | None) -> Delivery | None:
            return current and rules.recorded(current, started, verdict, self._yard.clock.now())

        return deliveries.revise(self._yard.table, started.ref, started, merged)

    def _move(self, message: Incoming, delivery: Delivery, moved: Delivery) -> None:
        try:
            saved = deliveries.put(self._yard.table, moved)
        except Changed:
            self._come_back(message, delivery.ticket, 1)
            return
        logger.info(
            "throttled" if saved.line is not None else saved.status, reason=saved.reason, extra=_names(saved)
        )
        self._follow_up(message, delivery.serial, saved)

    def _follow_up(self, message: Incoming, serial: int, delivery: Delivery) -> None:
        """What a ticket still owes once the table is right. After a crash, it comes again and does this."""
        if delivery.serial != serial:
            return
        if delivery.owes_report:
            last = delivery.attempts[-1] if delivery.attempts else None
            detail = {
                **_names(delivery),
                "attempt_count": delivery.attempt_count,
                "status_code": last and last.status_code,
                "error": delivery.reason or (last and last.error),
            }
            self._yard.bus.report("delivery.failed", detail)
            self._tally.count("DeliveriesFailed")
            with suppress(Changed):
                deliveries.put(self._yard.table, replace(delivery, wake_at=None))
        elif not delivery.finished:
            self._come_back(message, delivery.ticket, delivery.due_at - self._yard.clock.now())

    def _come_back(self, message: Incoming, ticket: Ticket, seconds: float) -> None:
        """Only the retry queue hides tickets, so waiting ones never count against first attempts."""
        retry_queue = self._yard.retry_queue
        if message.queue_name == retry_queue.name:
            retry_queue.hide(message, seconds)
            self._kept[message.id] = message
        else:
            retry_queue.send(tickets.message(ticket, seconds))

    def _update_webhook(self, tenant: Tenant, tried: Webhook, verdicts: list[Verdict]) -> None:
        yard = self._yard

        def same(current: Webhook) -> bool:
            """What an old URL answered says nothing of the new one."""
            return (current.url, current.profile, current.era) == (tried.url, tried.profile, tried.era)

        def change(current: Webhook) -> Webhook:
            return rules.after_attempts(current, verdicts, yard.clock.now()) if same(current) else current

        with suppress(NotFound):
            if profile_of(tried).on_gone is Gone.DELETE and any(verdict.gone for verdict in verdicts):
                webhook_changes.remove(yard, tenant, tried.id, only_if=same)
            elif change(tried) != tried:
                webhook_changes.amend(yard, tenant, tried.id, change, automatic=True)

    @contextmanager
    def _guard(self, *messages: Incoming, ref: Ref | None = None) -> Iterator[None]:
        """An error costs these messages another turn, and spares the rest of the batch."""
        try:
            yield
        except Exception:
            self._tally.error("a step failed", event_id=ref and ref.event, webhook_id=ref and ref.webhook)
            self._kept.update((message.id, message) for message in messages)


def _unwritten(ticket: Ticket, event: Event | None) -> Delivery:
    if event:
        return Delivery.implied_by(event, ticket.slug, ticket.ref.webhook)
    return Delivery(ref=ticket.ref, slug=ticket.slug, type="", status="pending", deadline=0, expires_at=0)


def _names(delivery: Delivery) -> dict[str, object]:
    ref = delivery.ref
    return {"tenant": delivery.slug, "webhook_id": ref.webhook, "event_id": ref.event, "type": delivery.type}
