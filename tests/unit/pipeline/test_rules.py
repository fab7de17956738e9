"""What an attempt makes of its delivery, and of its webhook's health."""

import pytest

from hookyard.models.deliveries import LOOKAHEAD
from hookyard.models.times import DAY, HOUR, MINUTE
from hookyard.models.webhooks import Health, Ownership
from hookyard.pipeline.deliver import rules
from hookyard.pipeline.deliver.rules import Verdict
from hookyard.transports.transport import Outcome
from tests.unit.pipeline.values import NOW, attempt, delivery, webhook

SUCCESS = Verdict(attempt(200))
RETRY = Verdict(attempt(), retry_at=NOW + 5)
LAST_FAILURE = Verdict(attempt())


def judged(hook=None, sent=None, status=500, retry_after=None, jitter=0):
    outcome = Outcome(status, None, 10, timed_out=status is None, retry_after=retry_after)
    return rules.judge(hook or webhook(), sent or delivery(), attempt(status), outcome, NOW, jitter)


def after(verdicts, health=None, **fields):
    return rules.after_attempts(webhook(health=health or Health(), **fields), verdicts, NOW)


# Before an attempt


@pytest.mark.parametrize(
    ("hook", "reason"),
    [(None, "deleted"), (webhook(state="disabled"), "disabled"), (webhook(era=1), "disabled")],
)
def test_a_delivery_is_cancelled_if_its_webhook_was_deleted_or_disabled_meanwhile(hook, reason):
    moved = rules.instead_of_attempt(delivery(deadline=NOW), hook, NOW)
    assert (moved.status, moved.reason) == ("cancelled", f"the webhook was {reason}")


@pytest.mark.parametrize(("left", "status"), [(1, "held"), (0, "failed"), (-1, "failed")])
def test_even_a_paused_webhooks_delivery_fails_at_its_deadline(left, status):
    moved = rules.instead_of_attempt(delivery(deadline=NOW + left), webhook(state="paused"), NOW)
    assert moved.status == status


@pytest.mark.parametrize(
    ("fields", "suspended", "status"),
    [
        ({}, False, None),
        ({"ownership": Ownership("verified")}, False, None),
        ({}, True, "held"),
        ({"state": "paused"}, False, "held"),
        ({"health": Health(exhausted=True)}, False, "held"),
        ({"ownership": Ownership("pending")}, False, "held"),
        ({"ownership": Ownership("blocked")}, False, "held"),
    ],
)
def test_a_delivery_is_held_only_while_its_webhook_or_tenant_may_not_be_sent_to(fields, suspended, status):
    moved = rules.instead_of_attempt(delivery(), webhook(**fields), NOW, suspended)
    assert (moved and moved.status) == status


# The verdict


def test_a_success_is_not_retried():
    assert (judged(status=200).retry_at, judged(status=200).health) == (None, "success")


@pytest.mark.parametrize(("made", "wait"), [(0, 5), (1, 5 * MINUTE), (8, DAY), (9, None)])
def test_a_failure_waits_for_the_next_step_of_the_schedule_until_none_is_left(made, wait):
    verdict = judged(sent=delivery(round_attempts=made, round_began_at=NOW))
    assert (verdict.retry_at, verdict.health) == ((NOW + wait, "retrying") if wait else (None, "failed"))


@pytest.mark.parametrize(
    ("schedule", "jitter", "retry_at"),
    [(None, -1, NOW + 4.5), (None, 1, NOW + 5.5), ((7,), 1, NOW + 7), ((), 0, None)],
)
def test_a_profiles_waits_are_jittered_but_a_webhooks_own_are_exact(schedule, jitter, retry_at):
    assert judged(webhook(retry_schedule=schedule), jitter=jitter).retry_at == retry_at


@pytest.mark.parametrize("schedule", [None, (5,)])
@pytest.mark.parametrize(("asked", "wait"), [("1", 5), ("60", 60), ("999999", DAY)])
def test_retry_after_lengthens_a_wait_to_a_day_at_most_and_never_shortens_it(schedule, asked, wait):
    assert judged(webhook(retry_schedule=schedule), retry_after=asked).retry_at == NOW + wait


def test_retry_after_cannot_push_the_remaining_attempts_out_of_a_promised_window():
    verdict = judged(webhook(profile="zala"), retry_after=str(DAY))
    late = judged(
        webhook(profile="zala"), delivery(round_attempts=1, round_began_at=NOW - DAY), 500, str(DAY)
    )
    assert verdict.retry_at > late.retry_at == NOW + 5 * MINUTE


@pytest.mark.parametrize(
    ("status", "header", "asked"),
    [(429, "30", 30), (429, None, 0), (429, "Fri, 15 Jan 2027 07:00:00 GMT", 0), (503, "30", None)],
)
def test_only_a_429_asks_the_whole_webhook_to_wait(status, header, asked):
    assert judged(status=status, retry_after=header).asked_wait == asked


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        (" 120 ", 120),
        ("Fri, 15 Jan 2027 08:01:00 GMT", 60),
        ("Fri, 15 Jan 2027 09:01:00 +0100", 60),
        ("Fri Jan 15 08:01:00 2027", 60),
        *((junk, 0) for junk in (None, "", "-5", "1.5", "²", "٣", "soon", "Fri, 99 Jan 2027 08:01:00 GMT")),
    ],
)
def test_retry_after_is_whole_seconds_or_a_date_and_junk_asks_for_nothing(header, seconds):
    assert rules.asked_wait(header, NOW) == seconds


@pytest.mark.parametrize(
    ("wait", "failing_for", "parked"),
    [(HOUR, 0, False), (HOUR + 1, 0, True), (5, HOUR - 1, False), (5, HOUR, True)],
)
def test_a_long_wait_or_a_long_outage_parks_the_retry_in_the_table(wait, failing_for, parked):
    hook = webhook(retry_schedule=(wait,), health=Health(failing_since=NOW - failing_for))
    assert judged(hook).parked is parked


@pytest.mark.parametrize(("profile", "gone"), [("standard", True), ("beyonic", True), ("svix", False)])
def test_a_410_ends_the_delivery_unless_the_profile_retries_it(profile, gone):
    verdict = judged(webhook(profile=profile), status=410)
    assert (verdict.gone, verdict.retry_at is None) == (gone, gone)


@pytest.mark.parametrize(("profile", "retried"), [("standard", True), ("svix", False)])
def test_a_resend_is_retried_only_if_the_profile_says_so(profile, retried):
    assert (judged(webhook(profile=profile), delivery(round=1)).retry_at is not None) is retried


# Recording it


@pytest.mark.parametrize(
    ("verdict", "status"), [(SUCCESS, "delivered"), (RETRY, "retrying"), (LAST_FAILURE, "failed")]
)
def test_a_result_is_recorded_with_its_attempt(verdict, status):
    stored = rules.recorded(delivery(undecided=True), delivery(), verdict, NOW)
    assert (stored.status, stored.next_attempt_at) == (status, verdict.retry_at)
    assert (stored.attempts, stored.round_attempts, stored.undecided) == ((verdict.attempt,), 1, False)


@pytest.mark.parametrize("verdict", [SUCCESS, RETRY, LAST_FAILURE])
def test_a_resend_during_the_request_keeps_its_new_schedule(verdict):
    stored = rules.recorded(delivery(round=1), delivery(), verdict, NOW)
    assert stored == delivery(round=1, attempts=(verdict.attempt,), attempt_count=1)


@pytest.mark.parametrize(
    ("status", "verdict"), [("retrying", RETRY), ("delivered", RETRY), ("delivered", SUCCESS)]
)
def test_a_duplicate_attempt_adds_nothing(status, verdict):
    assert rules.recorded(delivery(status=status, round_attempts=1), delivery(), verdict, NOW) is None


def test_a_duplicate_that_succeeds_overrules_a_failure_and_is_not_counted_twice():
    current = delivery(status="failed", round_attempts=1, attempt_count=1)
    stored = rules.recorded(current, delivery(), SUCCESS, NOW)
    assert (stored.status, stored.attempt_count, stored.attempts) == ("delivered", 1, (SUCCESS.attempt,))


@pytest.mark.parametrize(
    ("verdict", "status"), [(SUCCESS, "delivered"), (RETRY, "cancelled"), (LAST_FAILURE, "cancelled")]
)
def test_only_a_success_changes_a_delivery_that_was_cancelled_during_the_request(verdict, status):
    assert rules.recorded(delivery(status="cancelled"), delivery(), verdict, NOW).status == status


@pytest.mark.parametrize(("serial", "parked"), [(0, False), (1, True)])
def test_a_retry_is_parked_if_its_ticket_was_replaced_during_the_request(serial, parked):
    stored = rules.recorded(delivery(serial=serial), delivery(), RETRY, NOW)
    assert (stored.wake_at == RETRY.retry_at - LOOKAHEAD) is parked


@pytest.mark.parametrize(
    ("status", "fields", "hook", "replayed"),
    [
        (410, {}, {}, True),
        (500, {}, {}, False),
        (500, {}, {"health": Health(failing_since=NOW)}, True),
        (500, {}, {"health": Health(failing_since=NOW + 1)}, False),
        (200, {"status": "delivered"}, {"health": Health(failing_since=NOW)}, True),
        (410, {}, {"updated_at": NOW - MINUTE}, True),
        (410, {}, {"updated_at": NOW - MINUTE + 1}, False),
        (410, {}, {"era": 1}, False),
        (410, {"reason": "its event had expired"}, {}, False),
        (410, {"status": "retrying"}, {}, False),
        (410, {"attempts": ()}, {}, False),
    ],
)
def test_a_final_verdict_is_replayed_only_if_it_still_bears_on_the_webhook(status, fields, hook, replayed):
    finished = delivery(**{"status": "failed", "attempts": (attempt(status),)} | fields)
    expected = Verdict(attempt(status), gone=status == 410) if replayed else None
    assert rules.unsaved_verdict(finished, webhook(**hook)) == expected


# The webhook's health


def test_a_success_clears_every_trace_of_failing():
    failing = Health("retrying", NOW - 9, last_error="refused", last_error_at=NOW - 9, resumed_at=NOW - 5)
    assert after([SUCCESS], failing).health == Health("success")


@pytest.mark.parametrize(
    ("verdicts", "since"), [([RETRY], NOW - 9), ([SUCCESS, RETRY], NOW), ([RETRY, SUCCESS], None)]
)
def test_a_webhook_is_failing_since_the_first_failure_after_its_last_success(verdicts, since):
    assert after(verdicts, Health(failing_since=NOW - 9)).health.failing_since == since


@pytest.mark.parametrize(
    ("profile", "health", "reason"),
    [
        ("standard", Health(failing_since=NOW - 5 * DAY), "every attempt failed for 5 days"),
        ("standard", Health(failing_since=NOW - 5 * DAY + 1), None),
        ("standard", Health(failing_since=NOW - 9 * DAY, resumed_at=NOW - DAY), None),
        ("zala", Health(failing_since=NOW - 99 * DAY), None),
    ],
)
def test_a_webhook_is_disabled_once_it_has_failed_for_as_long_as_its_profile_allows(profile, health, reason):
    hook = after([RETRY], health, profile=profile)
    assert (hook.state, hook.disabled_reason) == ("disabled" if reason else "active", reason)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({}, "the receiver answered 410 Gone"),
        ({"profile": "beyonic"}, None),
        ({"state": "disabled", "disabled_reason": "by its owner"}, "by its owner"),
    ],
)
def test_a_410_disables_a_webhook_if_its_profile_says_so_and_nothing_else_has(fields, reason):
    assert after([Verdict(attempt(410), gone=True), SUCCESS], **fields).disabled_reason == reason


@pytest.mark.parametrize(
    ("profile", "before", "verdicts", "exhausted"),
    [
        ("resource-guru", False, [LAST_FAILURE, SUCCESS], True),
        ("resource-guru", True, [SUCCESS], True),
        ("resource-guru", False, [RETRY], False),
        ("standard", False, [LAST_FAILURE, SUCCESS], False),
    ],
)
def test_a_profile_that_holds_stays_failed_once_a_delivery_gives_up(profile, before, verdicts, exhausted):
    health = after(verdicts, Health(exhausted=before), profile=profile).health
    assert (health.exhausted, health.status == "failed") == (exhausted, exhausted)


@pytest.mark.parametrize(
    ("error", "age", "renewed"),
    [("refused", MINUTE, True), ("refused", MINUTE - 1, False), ("reset", DAY, False)],
)
def test_the_last_error_is_renewed_only_if_it_differs_and_at_most_once_a_minute(error, age, renewed):
    before = Health(last_error="reset", last_error_at=NOW - age)
    health = after([Verdict(attempt(None, error=error))], before).health
    assert (health.last_error, health.last_error_at) == ((error, NOW) if renewed else ("reset", NOW - age))


@pytest.mark.parametrize(
    ("error", "kept"),
    [("x" * 301, "x" * 300), ("redirected to /?card=4242", "redirected, and redirects are not followed")],
    ids=["long", "quoting"],
)
def test_the_last_error_is_short_and_never_quotes_the_receiver(error, kept):
    assert after([Verdict(attempt(None, error=error))]).health.last_error == kept


def test_a_timeout_reaches_the_webhooks_backoff():
    assert after([judged(status=None)]).health.stalled
