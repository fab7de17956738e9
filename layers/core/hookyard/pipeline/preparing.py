"""A webhook's filter and transform: the part of a batch whose CPU and memory a tenant decides."""

import time
from dataclasses import replace as changed

from msgspec.structs import replace

from hookyard import attempts
from hookyard.models import limits
from hookyard.pipeline import routing, rules
from hookyard.pipeline.batch import Batch, Due
from hookyard.profiles.profile import Unsendable

_TIME_TO_COMPUTE = 6
"""Seconds for a transform that takes all its steps, on a function's share of a core."""
# A batch has memory for the largest event in every request, but a transform can make four times that.
LARGE_BODIES_OF_A_TENANT, LARGE_BODIES = 10, 30


class _NoRoom(Exception):
    """The invocation has too little time or memory left."""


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
            except _NoRoom:
                self.put_off.append(due)
            except Unsendable as reason:
                self._batch.fail(due, str(reason))

    def _filtered(self, due: Due) -> Due | None:
        """Applies a filter that was too costly for fanout."""
        delivery = due.delivery
        if not delivery.undecided:
            return due
        with self._batch.computing(due.tenant):
            self._check_time(due)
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
        parties = attempts.parties_to(self._yard, due.tenant, due.webhook)
        with self._batch.computing(due.tenant):
            self._check_time(due)
            started = time.monotonic()
            try:
                body = attempts.body_of(parties, due.event)
            finally:
                self.seconds += time.monotonic() - started
            if len(body) > limits.DATA_BYTES:
                self._take_room(due.tenant.number)
        return changed(due, body=body)

    def _take_room(self, tenant: int) -> None:
        taken = self._batch.large_bodies
        if taken.count(tenant) >= LARGE_BODIES_OF_A_TENANT or len(taken) >= LARGE_BODIES:
            raise _NoRoom
        taken.append(tenant)

    def _check_time(self, due: Due) -> None:
        if not self._batch.has_time_for(due, after=_TIME_TO_COMPUTE):
            raise _NoRoom
