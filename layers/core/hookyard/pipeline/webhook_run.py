"""One webhook's share of a batch: its filter, its turns, its attempts and then its health.

It runs in a thread of its own, so no other webhook in the batch waits for any of that.
"""

import math
import time
from contextlib import suppress
from dataclasses import replace as changed

from msgspec.structs import replace

from hookyard import attempts, webhook_changes
from hookyard.models.deliveries import LOOKAHEAD, Delivery, Ref
from hookyard.models.errors import NotFound
from hookyard.models.events import Event
from hookyard.models.pace import Turn
from hookyard.models.tenants import Tenant
from hookyard.models.times import rfc3339
from hookyard.models.webhooks import Webhook
from hookyard.pipeline import lanes, routing, rules, throttle
from hookyard.pipeline.batch import Batch, Due, names
from hookyard.pipeline.rules import Verdict
from hookyard.pipeline.threads import Threads
from hookyard.profiles import profile_of, timeout_of
from hookyard.profiles.profile import Gone, Unsendable
from hookyard.store import counters, deliveries, events
from hookyard.telemetry import logger
from hookyard.yard import Yard

_TIME_TO_RECORD = 8
_WAIT_OUT_A_SHORTAGE = 5


class WebhookRun:
    def __init__(self, batch: Batch, dues: list[Due]) -> None:
        self.tenant, self.webhook = dues[0].tenant, dues[0].webhook
        self._batch, self._yard, self._dues = batch, batch.yard, dues
        self._verdicts: dict[Due, Verdict] = {}
        self._took: list[float] = []
        self._sending_since: dict[Ref, float] = {}
        self._turned_slow = False

    def send_all(self) -> None:
        if dues := [decided for due in self._dues if (decided := self._filtered(due))]:
            with self._batch.guard(*(due.message for due in dues)):
                self._take_turns(dues)
        verdicts = sorted(self._verdicts.values(), key=lambda verdict: verdict.attempt.ended_at)
        # If saving the webhook's health fails, a later retry saves it. A final attempt has no retry, so its
        # message must come again.
        final = [due.message for due, verdict in self._verdicts.items() if verdict.retry_at is None]
        if verdicts:
            with self._batch.guard(*final):
                update_health(self._yard, self.tenant, self.webhook, verdicts)

    def durations(self) -> list[float]:
        """Of its attempts, in seconds, those that are still under way included."""
        ended = [
            math.inf if v.timed_out else v.attempt.duration_ms / 1000 for v in list(self._verdicts.values())
        ]
        return ended + self._took + [time.monotonic() - since for since in list(self._sending_since.values())]

    def has_just_turned_slow(self) -> bool:
        """True once at most."""
        before, self._turned_slow = self._turned_slow, self._turned_slow or lanes.are_slow(self.durations())
        return self._turned_slow and not before

    def _filtered(self, due: Due) -> Due | None:
        """Applies a filter that was too costly for fanout."""
        delivery, now = due.delivery, self._yard.clock.now()
        if not delivery.undecided:
            return due
        with self._batch.guard(due.message, ref=delivery.ref):
            match routing.decide(due.webhook, due.event, due.tenant.id):
                case True:
                    matched, suspended = replace(delivery, undecided=False), due.tenant.state == "suspended"
                    if (held := rules.instead_of_attempt(matched, due.webhook, now, suspended)) is None:
                        return changed(due, delivery=matched)
                    self._batch.move(due.message, delivery, held)
                case False:
                    self._batch.move(due.message, delivery, delivery.skip(now))
                case None:
                    self._batch.move(
                        due.message, delivery, delivery.finish("failed", now, routing.TOO_COSTLY)
                    )
        return None

    def _take_turns(self, dues: list[Due]) -> None:
        waiting, horizon = [due.delivery for due in dues], lanes.horizon(self._yard, dues[0])
        turns = throttle.turns(self._yard, self.webhook, waiting, self.tenant, horizon)
        *others, last = zip(dues, turns, strict=True)
        with Threads() as threads:
            running = [threads.submit(self._take_turn, *each) for each in others]
            self._take_turn(*last)
        for future in running:
            future.result()

    def _take_turn(self, due: Due, turn: Turn) -> None:
        delivery, clock = due.delivery, self._yard.clock
        with self._batch.guard(due.message, ref=delivery.ref):
            needs = max(0, turn.at - clock.now()) + timeout_of(due.webhook) + _TIME_TO_RECORD
            if turn.admitted and self._batch.time_left() < needs:
                self._put_off(due, 0)
                return
            turn = throttle.wait_for(self._yard, self.tenant, self.webhook, delivery, turn)
            if turn.admitted:
                try:
                    self._attempt(due)
                except Unsendable as reason:
                    self._batch.move(
                        due.message, delivery, delivery.finish("failed", clock.now(), str(reason))
                    )
            else:
                line, parked = throttle.line_of(self.tenant, self.webhook), turn.at - clock.now() > LOOKAHEAD
                self._batch.move(due.message, delivery, delivery.wait(turn.at, parked=parked, line=line))

    def _put_off(self, due: Due, seconds: float) -> None:
        """Uses no attempt. It is written first, so that wake knows of every ticket on the retry queue."""
        later = due.delivery.wait(self._yard.clock.now() + seconds, parked=False, line=due.delivery.line)
        self._batch.move(due.message, due.delivery, later)

    def _attempt(self, due: Due) -> None:
        yard, webhook, started, event = self._yard, due.webhook, due.delivery, self._numbered(due)
        self._sending_since[started.ref] = time.monotonic()
        try:
            attempt, outcome = attempts.make(yard, due.tenant, webhook, event, timeout_of(webhook))
        finally:
            # Making the body counts too: a costly transform holds up a batch even if nothing is sent.
            took = time.monotonic() - self._sending_since.pop(started.ref)
            self._took += [took] if lanes.are_slow([took]) else []
        if outcome.ours:
            logger.warning("put off", cause=outcome.error, extra=names(started))
            self._put_off(due, _WAIT_OUT_A_SHORTAGE)
            return
        attempt, jitter = replace(attempt, trigger=started.trigger), yard.random.uniform(-1, 1)
        verdict = rules.judge(webhook, started, attempt, outcome, yard.clock.now(), jitter)
        saved = self._record(started, verdict)
        self._verdicts[due] = verdict
        self._note(started, saved, verdict, outcome.error)
        if saved:
            self._batch.follow_up(due.message, started.serial, saved)

    def _numbered(self, due: Due) -> Event:
        """fanout numbers an event only where a profile needs it, and this one may have changed since."""
        if due.event.number is not None or not profile_of(due.webhook).numbered:
            return due.event
        number = counters.take(self._yard.table, counters.event_numbers(due.tenant.number))[0]
        return replace(due.event, number=events.give_number(self._yard.table, due.delivery.ref, number))

    def _record(self, started: Delivery, verdict: Verdict) -> Delivery | None:
        """The request has gone out, so its result is merged with whatever happened meanwhile."""

        def merged(current: Delivery | None) -> Delivery | None:
            return current and rules.recorded(current, started, verdict, self._yard.clock.now())

        return deliveries.revise(self._yard.table, started.ref, started, merged)

    def _note(self, started: Delivery, saved: Delivery | None, verdict: Verdict, error: str | None) -> None:
        tally, attempt, shown = self._batch.tally, verdict.attempt, saved or started
        tally.count("Attempts")
        tally.count("AttemptsFailed", not attempt.success)
        tally.count("DeliveriesDelivered", saved is not None and saved.status == "delivered")
        if not lanes.is_slow(self.tenant, self.webhook.id):  # The slow queue has a more patient alarm.
            tally.longest("DeliveryLag", attempt.at - (started.due_at or attempt.at))
        logger.info(
            "attempt",
            extra={
                **names(started),
                "attempt": started.attempt_count + 1,
                "status": shown.status,
                "status_code": attempt.status_code,
                "error": error,
                "duration_ms": attempt.duration_ms,
                "next_attempt_at": shown.next_attempt_at and rfc3339(shown.next_attempt_at),
            },
        )


def update_health(yard: Yard, tenant: Tenant, tried: Webhook, verdicts: list[Verdict]) -> None:
    """`tried` is the webhook as the attempts saw it."""

    def same_target(current: Webhook) -> bool:
        """What an old URL answered says nothing of the new one."""
        return (current.url, current.profile, current.era) == (tried.url, tried.profile, tried.era)

    def change(current: Webhook) -> Webhook:
        return rules.after_attempts(current, verdicts, yard.clock.now()) if same_target(current) else current

    with suppress(NotFound):
        if profile_of(tried).on_gone is Gone.DELETE and any(verdict.gone for verdict in verdicts):
            webhook_changes.remove(yard, tenant, tried.id, only_if=same_target)
        elif change(tried) != tried:
            webhook_changes.amend(yard, tenant, tried.id, change, automatic=True)
