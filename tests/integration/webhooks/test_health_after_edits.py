"""What pausing, resuming and a new URL do to a failing webhook's health."""

import pytest

from hookyard.models.times import DAY
from hookyard.profiles import PROFILES
from tests.support.customer import ok
from tests.support.receiver import Reply

PROFILE = next(profile for profile in PROFILES.values() if profile.disable_after)


@pytest.fixture
def fail(stack, acme):
    def once():
        acme.publish()
        stack.settle()

    return once


@pytest.fixture
def webhook(acme, receiver, fail):
    receiver.answer(Reply(500))
    webhook = acme.webhook(receiver, profile=PROFILE.name, retry_schedule=[])
    fail()
    return webhook


def failing(stack):
    found = ok(stack.api.get("/v1/webhooks", params={"health": "failing"}))["data"]
    return [(each["failing_since"], each["last_error"]) for each in found]


def test_pausing_and_resuming_keep_the_cause_and_the_start(stack, acme, webhook):
    [before] = failing(stack)
    stack.skip(2 * DAY)

    acme.change(webhook, state="paused")
    acme.change(webhook, state="active")

    assert all(before)
    assert failing(stack) == [before]


@pytest.mark.parametrize("state", ["paused", "disabled"])
def test_only_failures_since_it_was_resumed_get_it_disabled(stack, acme, webhook, fail, state):
    acme.change(webhook, state=state)
    stack.skip(PROFILE.disable_after + DAY)
    acme.change(webhook, state="active")

    fail()
    assert acme.read(webhook)["state"] == "active"

    stack.skip(PROFILE.disable_after)
    fail()
    assert acme.read(webhook)["state"] == "disabled"


def test_a_corrected_url_is_untried(stack, acme, receiver, webhook):
    assert acme.change(webhook, url=receiver.url("/right"))["health"] == "ready"
    assert failing(stack) == []
