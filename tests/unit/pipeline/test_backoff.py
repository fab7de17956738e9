"""The pace that timeouts and 429s call for, and how it recovers."""

import pytest

from hookyard.models.times import DAY, HOUR, MINUTE
from hookyard.models.webhooks import Backoff, Health
from hookyard.ratelimit import backoff
from hookyard.ratelimit.backoff import Sign
from tests.unit.pipeline.values import NOW, webhook

ANSWER, TIMEOUT, BARE_429 = Sign(NOW, False, None), Sign(NOW, True, None), Sign(NOW, False, 0)


def after(signs, status="success", rate_limit=None, timeout=None, **health):
    hook = webhook(health=Health(status, **health), rate_limit=rate_limit, timeout=timeout)
    return backoff.after(hook, signs, NOW)


@pytest.mark.parametrize(
    ("before", "signs", "strikes"),
    [(0, [ANSWER], 0), (0, [TIMEOUT, BARE_429], 2), (1, [TIMEOUT], 2), (2, [ANSWER, TIMEOUT], 1)],
)
def test_fewer_than_three_strikes_in_a_row_are_only_counted(before, signs, strikes):
    assert after(signs, timeouts=before) == Health("success", timeouts=strikes)


@pytest.mark.parametrize(("timeout", "rate"), [(None, 0.2), (30, 0.1)])
@pytest.mark.parametrize("count", [3, 4])
def test_three_timeouts_slow_it_until_three_attempts_hang_at_a_time(count, timeout, rate):
    health = after([TIMEOUT] * count, timeout=timeout)
    assert health == Health("success", stalled=True, timeouts=3, backoff=Backoff(rate, NOW))


def test_three_429s_that_name_no_time_slow_it_to_one_a_second():
    assert after([BARE_429] * 3) == Health("success", timeouts=3, backoff=Backoff(1, NOW))


@pytest.mark.parametrize(("sign", "slowed"), [(TIMEOUT, True), (BARE_429, False)])
def test_one_timeout_is_enough_for_a_receiver_that_has_never_answered(sign, slowed):
    assert (after([sign], status="ready").backoff is not None) is slowed


@pytest.mark.parametrize(("asked", "rate", "quiet"), [(1, 1, 1), (30, 0.1, 30), (DAY, 0.05, HOUR)])
def test_the_longest_retry_after_sets_the_pace_at_once_within_bounds(asked, rate, quiet):
    health = after([Sign(NOW, False, asked), Sign(NOW, False, 0.5), ANSWER], stalled=True)
    assert (health.backoff, health.stalled) == (Backoff(rate, NOW, NOW + quiet), False)


@pytest.mark.parametrize(("since", "heeded"), [(NOW, True), (NOW + 1, False)])
def test_attempts_from_before_the_last_change_of_pace_are_ignored(since, heeded):
    before = Backoff(4, since)
    assert (after([Sign(NOW, False, 30)], backoff=before).backoff != before) is heeded


@pytest.mark.parametrize("relapsed", [False, True])
def test_a_dead_receiver_changes_nothing_more(relapsed):
    dead = {"stalled": True, "timeouts": 3, "backoff": Backoff(0.2, NOW - HOUR, relapsed=relapsed)}
    assert after([TIMEOUT], **dead) == Health("success", **dead)


@pytest.mark.parametrize(
    ("sign", "fallen"), [(TIMEOUT, Backoff(0.2, NOW, relapsed=True)), (BARE_429, Backoff(1, NOW))]
)
def test_only_timeouts_on_the_way_up_are_a_relapse(sign, fallen):
    assert after([sign] * 3, backoff=Backoff(4, NOW - 1)).backoff == fallen


def test_a_fresh_run_of_strikes_starts_the_calm_after_a_relapse_again():
    health = after([TIMEOUT] * 3, backoff=Backoff(0.2, NOW - MINUTE, relapsed=True))
    assert health.backoff == Backoff(0.2, NOW, relapsed=True)


@pytest.mark.parametrize(
    ("before", "rises"),
    [
        (Backoff(1, NOW - 5), True),
        (Backoff(1, NOW - 4), False),
        (Backoff(1, NOW - 5 * MINUTE, relapsed=True), True),
        (Backoff(1, NOW - 5 * MINUTE + 1, relapsed=True), False),
        (Backoff(1, NOW - HOUR, quiet_until=NOW), True),
        (Backoff(1, NOW - HOUR, quiet_until=NOW + 1), False),
    ],
)
def test_an_answer_quadruples_the_pace_once_the_step_has_lasted_long_enough(before, rises):
    assert after([ANSWER], backoff=before).backoff == (Backoff(4, NOW) if rises else before)


def test_the_pace_does_not_rise_on_a_strike():
    assert after([ANSWER, TIMEOUT], backoff=Backoff(1, 0)).backoff == Backoff(1, 0)


@pytest.mark.parametrize(
    ("rate", "limit", "ends"),
    [(12, None, False), (12.5, None, True), (12.5, 1000, True), (1, 5, False), (1, 4, True)],
)
def test_a_backoff_ends_at_the_rate_limit_or_at_fifty_a_second(rate, limit, ends):
    assert (after([ANSWER], backoff=Backoff(rate, 0), rate_limit=limit).backoff is None) is ends


def test_a_webhook_that_format_1_stored_as_stalled_recovers_by_the_same_steps():
    assert after([ANSWER], stalled=True) == Health("success", backoff=Backoff(0.8, NOW))
