"""What format 1 stored shows in the list of failing webhooks, the statistics and the record."""

from collections import Counter

import pytest

from hookyard.models.times import HOUR, MINUTE
from tests.integration.releases.test_formats import stored  # noqa: F401
from tests.support.customer import ok, refused
from tests.support.format_fixture import token_or

T = "/v1/tenants/acme"
pytestmark = [pytest.mark.usefixtures("stored"), pytest.mark.parametrize("stored", ["1"], indirect=True)]


def test_its_failing_webhooks_and_its_history_show_without_a_manual_step(stack, receiver):
    receiver.answer(token_or(500))
    stack.wake()
    stack.run_for(3 * MINUTE)

    failing = ok(stack.api.get("/v1/webhooks?health=failing"))["data"]
    webhooks = ok(stack.api.get(T + "/webhooks"))["data"]
    assert {row["id"] for row in failing} == {
        w["id"] for w in webhooks if w["health"] in ("retrying", "failed") or w["verification_error"]
    }
    assert [row["id"] for row in failing[:4]] == [9, 1, 2, 3]
    assert all(row["last_error"] for row in failing[:4])
    exported = ok(stack.api.get(T + "/export"))
    records = exported["data"]
    while exported["next_cursor"]:
        exported = ok(stack.api.get(T + "/export", params={"cursor": exported["next_cursor"]}))
        records += exported["data"]
    recount = Counter(
        "waiting" if each["status"] in ("pending", "retrying", "held") else each["status"]
        for each in records
        if each["kind"] == "delivery"
    )
    assert recount.total() > 5
    assert Counter(ok(stack.api.get("/v1/statistics"))["totals"]) == recount


def test_its_attempts_have_no_request_and_the_next_ones_do(stack, receiver):
    receiver.answer(token_or(200))
    delivery = T + "/webhooks/1/deliveries/tried-1"
    assert "before Hookyard kept requests" in refused(stack.api.get(delivery + "/request"), 404)
    stack.run_for(4 * HOUR)
    url = ok(stack.api.get(T + "/webhooks/1"))["url"]
    ok(stack.api.delete(T + "/webhooks/1"), 204)

    attempts = ok(stack.api.get(delivery))["attempts"]
    assert (attempts[0]["url"], attempts[-1]["url"]) == (None, url)
    shown = ok(stack.api.get(delivery + "/request"))
    sent = {(request.headers["webhook-signature"], request.body) for request in receiver.requests}
    assert (shown["headers"]["webhook-signature"], shown["body"].encode()) in sent
