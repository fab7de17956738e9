"""What deliver decides to do with a ticket."""

import pytest
from msgspec.structs import replace

from hookyard.models.deliveries import LOOKAHEAD
from hookyard.models.events import Event
from hookyard.models.pace import Turn
from hookyard.models.tenants import Tenant
from hookyard.models.times import DAY
from hookyard.pipeline.deliver import triage
from hookyard.pipeline.deliver.triage import Attempt, Drop, Move, Report, Wait
from tests.unit.pipeline.values import NOW, delivery, webhook

TENANT = Tenant(id="acme", number=1, created_at=0, sealed="")
SUSPENDED = replace(TENANT, state="suspended")
EVENT = Event(tenant=1, id="e", type="order.paid", timestamp_us=0, accepted_us=0)
ACTIVE, PAUSED = webhook(), webhook(state="paused")
FAILED = delivery().finish("failed", NOW)


def decided(stored, serial=0, tenant=TENANT, hook=ACTIVE, event=EVENT):
    return triage.of_ticket(serial, stored, tenant, hook, event, NOW)


@pytest.mark.parametrize(
    ("due_in", "rev", "waits"), [(-1, "a", False), (0, "a", False), (1, "a", True), (1, "", False)]
)
def test_a_ticket_is_attempted_unless_its_stored_delivery_is_not_yet_due(due_in, rev, waits):
    stored = delivery(next_attempt_at=NOW + due_in, rev=rev)
    assert decided(stored) == (Wait(NOW + due_in) if waits else Attempt(stored))


def test_no_ticket_waits_past_the_deadline():
    assert decided(delivery(next_attempt_at=NOW + DAY, deadline=NOW + 9)) == Wait(NOW + 9)


@pytest.mark.parametrize("hook", [None, webhook(state="disabled")])
def test_an_early_ticket_does_not_wait_to_be_cancelled(hook):
    assert decided(delivery(next_attempt_at=NOW + DAY), hook=hook).delivery.status == "cancelled"


@pytest.mark.parametrize("serial", [0, 2])
@pytest.mark.parametrize("stored", [delivery(serial=1), replace(FAILED, serial=1)])
def test_a_ticket_with_another_serial_is_dropped(stored, serial):
    assert decided(stored, serial) == Drop()


@pytest.mark.parametrize(
    ("stored", "decision"),
    [
        (delivery().finish("delivered", NOW), Drop()),
        (delivery().finish("cancelled", NOW), Drop()),
        (FAILED, Report()),
        (replace(FAILED, wake_at=None), Drop()),
    ],
)
def test_a_finished_deliverys_ticket_is_dropped_unless_a_failure_is_unreported(stored, decision):
    assert decided(stored) == triage.after_write(0, stored) == decision


@pytest.mark.parametrize(
    ("event", "status", "reason"),
    [
        (None, "failed", "its event had expired"),
        (replace(EVENT, erased=True), "cancelled", "its event's data was erased"),
    ],
)
def test_a_delivery_ends_when_its_events_data_is_gone(event, status, reason):
    moved = decided(delivery(), event=event).delivery
    assert (moved.status, moved.reason) == (status, reason)


@pytest.mark.parametrize(("tenant", "hook"), [(TENANT, PAUSED), (SUSPENDED, ACTIVE)])
def test_a_delivery_is_held_only_once_its_filter_has_matched(tenant, hook):
    undecided, held = delivery(undecided=True), Move(delivery().hold(NOW))
    assert decided(delivery(), tenant=tenant, hook=hook) == held
    assert decided(undecided, tenant=tenant, hook=hook) == Attempt(undecided)
    assert triage.after_filter(undecided, tenant, hook, True, NOW) == held


def test_a_delivery_past_its_deadline_fails_without_its_filter():
    assert decided(delivery(undecided=True, deadline=NOW)).delivery.status == "failed"


def test_a_match_is_attempted_and_not_filtered_again():
    assert triage.after_filter(delivery(undecided=True), TENANT, ACTIVE, True, NOW) == Attempt(delivery())


@pytest.mark.parametrize("hook", [ACTIVE, PAUSED])
def test_a_mismatch_is_skipped(hook):
    decision = triage.after_filter(delivery(undecided=True), TENANT, hook, False, NOW)
    assert decision.delivery.outcome == "skipped"


def test_an_admitted_delivery_is_attempted():
    assert triage.at_turn(delivery(), Turn(NOW + 1, True), 3, NOW) == Attempt(delivery())


@pytest.mark.parametrize(("wait", "parked"), [(LOOKAHEAD, False), (LOOKAHEAD + 1, True)])
def test_a_later_turn_is_waited_for_in_line_and_a_distant_one_in_the_table(wait, parked):
    decision = triage.at_turn(delivery(), Turn(NOW + wait, False), 3, NOW)
    assert decision == Move(delivery().wait(NOW + wait, parked=parked, line=3))


def test_a_delivery_that_is_put_off_keeps_its_ticket_and_its_line():
    moved = triage.put_off(delivery(line=3), NOW + 9).delivery
    assert (moved.next_attempt_at, moved.serial, moved.line) == (NOW + 9, 0, 3)


def test_an_unsendable_delivery_fails_with_the_reason_and_no_attempt():
    moved = triage.unsendable(delivery(), "too large", NOW).delivery
    assert (moved.status, moved.reason, moved.attempt_count) == ("failed", "too large", 0)
