"""A webhook's filter and transform: the part of a batch whose CPU and memory a tenant decides."""

import time
from contextlib import AbstractContextManager, suppress
from dataclasses import replace as changed

from msgspec.structs import replace

from hookyard import attempts
from hookyard.models import limits
from hookyard.pipeline import routing, rules
from hookyard.pipeline.allowance import NoRoom
from hookyard.pipeline.batch import Batch, Due
from hookyard.profiles.profile import Unsendable

_TIME_TO_COMPUTE = 10
"""Seconds. The costliest transform takes about seven on the function's share of a core."""
_LIGHT_STEPS, _LIGHT_BYTES = 5000, 32 * limits.KIB
"""A transform within these, on an event within these, takes a few milliseconds and waits for no other."""


class Preparation:
    """For one webhook's share of a batch. It comes before the turns, which a slow transform would miss."""

    def __init__(self, batch: Batch) -> None:
        self._batch, self._yard = batch, batch.yard
        self.ready: list[Due] = []
        self.put_off: list[Due] = []
        """For another invocation."""
        self.seconds = 0.0
        """Spent on transforms, without the waits for others'."""

    def add(self, due: Due) -> None:
        if self.put_off:
            self.put_off.append(due)
            return
        with self._batch.guard(due.message, ref=due.delivery.ref):
            try:
                if matched := self._filtered(due):
                    self.ready.append(self._transformed(matched))
            except NoRoom:
                self.put_off.append(due)
            except Unsendable as reason:
                self._batch.fail(due, str(reason))

    def _filtered(self, due: Due) -> Due | None:
        """Applies a filter that was too costly for fanout."""
        delivery = due.delivery
        if not delivery.undecided:
            return due
        with self._computing(due):
            passes = routing.decide(due.webhook, due.event, due.tenant.id)
        now = self._yard.clock.now()
        match passes:
            case True:
                matched, suspended = replace(delivery, undecided=False), due.tenant.state == "suspended"
                if (held := rules.instead_of_attempt(matched, due.webhook, now, suspended)) is None:
                    return changed(due, delivery=matched)
                self._batch.move(due.message, delivery, held)
            case False:
                self._batch.move(due.message, delivery, delivery.skip(now))
            case None:
                self._batch.fail(due, routing.TOO_COSTLY)
        return None

    def _transformed(self, due: Due) -> Due:
        if not due.webhook.transform:
            return due
        body = None
        if len(due.event.data) <= _LIGHT_BYTES:
            with suppress(Unsendable):  # Only a try with all the steps decides that.
                body = self._body(due, _LIGHT_STEPS)
        if body is None:
            with self._computing(due):
                body = self._body(due, None)
        if len(body) > limits.DATA_BYTES:
            self._batch.allowance.take_large_body(due.tenant.number)
        return changed(due, body=body)

    def _body(self, due: Due, steps: int | None) -> bytes:
        parties = attempts.parties_to(self._yard, due.tenant, due.webhook)
        started = time.monotonic()
        try:
            return attempts.body_of(parties, due.event, steps)
        finally:
            self.seconds += time.monotonic() - started

    def _computing(self, due: Due) -> AbstractContextManager[None]:
        """What is ready must still get sent. Otherwise every invocation could prepare it and put it off."""
        patience = self._batch.time_to_start(due) - (_TIME_TO_COMPUTE if self.ready else 0)
        return self._batch.allowance.computing(due.tenant.number, patience)
