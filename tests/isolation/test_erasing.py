"""Erasing an event: within a request's time, and from everything that quotes a reply."""

import json
import zlib
from random import Random

import pytest
from msgspec.structs import replace

from hookyard.models.times import HOUR, MINUTE
from hookyard.store import webhooks
from hookyard.transports.transport import Outcome
from tests.isolation.conftest import answer
from tests.support.customer import ok

ADDRESS = "ada@example.org"
REDIRECT = answer(302, location=f"/users/{ADDRESS}/login")
REFUSAL = Outcome(400, f"AWS refused the message: {ADDRESS} is not valid (InvalidParameterValue)", 10)


def erase(stack, acme):
    ok(stack.api.delete(f"{acme.path}/events/e1/data"), 204)


def stored_text(stack):
    items = stack.items()
    return repr(items) + repr([zlib.decompress(item["data"]["B"]) for item in items if "data" in item])


def fail_at_length(stack, acme, receivers, count, attempts):
    """Replies that do not compress, so that nearly each is archived in an item of its own."""
    noise = Random(0)
    url = receivers.url("hook", lambda: answer(500, body=(ADDRESS + noise.randbytes(500).hex()).encode()))
    made = [acme.webhook(url, retry_schedule=[1] * (attempts - 1) + [HOUR]) for _ in range(count)]
    acme.publish(id="e1")
    stack.run_for(MINUTE)
    assert len(receivers.arrivals) == count * attempts
    return made


def test_erasing_takes_a_few_calls_for_each_webhook_however_many_attempts_it_had(stack, acme, receivers):
    fail_at_length(stack, acme, receivers, 10, 16)
    stack.calls.clear()
    erase(stack, acme)
    assert len(stack.calls) <= 3 * 10 + 15
    assert ADDRESS not in stored_text(stack)


def test_replies_that_a_request_has_no_time_for_are_hidden_and_then_erased(stack, acme, receivers):
    made = fail_at_length(stack, acme, receivers, 30, 5)

    def slowly(operation, request, perform):
        stack.skip(0.5 if operation == "query" else 0)
        return perform(**request)

    stack.intercept = slowly
    erase(stack, acme)
    stack.intercept = None
    assert ADDRESS in stored_text(stack)
    shown = [acme.delivery(webhook, "e1") for webhook in made]
    assert {(each["status"], len(each["attempts"])) for each in shown} == {("cancelled", 5)}
    assert ADDRESS not in json.dumps([shown, acme.all("/export")])
    stack.settle()
    assert ADDRESS not in stored_text(stack)


@pytest.mark.parametrize("outcome", [REDIRECT, REFUSAL])
def test_only_an_attempt_ever_quotes_a_reply(stack, acme, receivers, outcome):
    webhook = acme.webhook(receivers.url("hook", lambda: outcome), retry_schedule=[])
    acme.publish(id="e1")
    stack.settle()
    assert ADDRESS in acme.delivery(webhook, "e1")["attempts"][0]["error"]
    [failing], [mail] = ok(stack.api.get("/v1/webhooks?health=failing"))["data"], stack.mail
    [report] = stack.reports("delivery.failed")
    for told in (failing["last_error"], mail.body, report["error"]):
        assert ADDRESS not in told
        assert "redirects are not followed" in told or "the message (InvalidParameterValue)" in told
    assert ADDRESS not in json.dumps(stack.logs)

    acme.change(webhook, name="makes a revision")
    erase(stack, acme)
    assert ADDRESS not in stored_text(stack)


def test_a_reply_that_comes_after_the_erasing_is_never_stored(stack, acme, receivers):
    acme.webhook(receivers.url("hook", lambda: (erase(stack, acme), REDIRECT)[1]))
    acme.publish(id="e1")
    stack.poll("ingest"), stack.poll("delivery")
    assert (len(receivers.arrivals), ADDRESS in stored_text(stack)) == (1, False)


@pytest.mark.parametrize("by", ["erasing", "upgrading"])
def test_a_redirect_that_an_earlier_release_kept_on_a_webhook_goes(stack, acme, receivers, by):
    acme.webhook(receivers.url("hook", lambda: REDIRECT), retry_schedule=[])
    acme.publish(id="e1")
    stack.settle()
    table = stack.services.table
    webhook = webhooks.get(table, acme.tenant["number"], 1)
    health = replace(webhook.health, last_error=f"redirected to /users/{ADDRESS}/and-so-on-until-it-was-cu")
    table.write(webhooks.put(replace(webhook, health=health), "acme")[0])
    erase(stack, acme) if by == "erasing" else (stack.wake(), stack.settle())
    [failing] = ok(stack.api.get("/v1/webhooks?health=failing"))["data"]
    assert failing["last_error"] == "redirected, and redirects are not followed"
