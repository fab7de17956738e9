"""A backlog is accounted for wherever it is shown, and a person can have it sent at once."""

import time
from datetime import UTC, datetime

import pytest

from hookyard.models.times import DAY, HOUR, MINUTE, parse_us
from tests.isolation.conftest import TIMEOUT, answer
from tests.support.customer import ok, refused
from tests.support.portal import in_console, signed_in

WEBHOOK, LIST = "/portal/webhooks/1", "/portal/webhooks"
TOO_MANY = answer(429, retry_after="3000")


class Receiver:
    """Gives `outcome`, until that is changed."""

    def __init__(self, outcome):
        self.outcome = outcome

    def __call__(self):
        return self.outcome


@pytest.fixture
def behind(stack, acme, receivers):
    """Puts events behind one webhook's trouble, and then mends its receiver."""

    def make(outcome, count=150, **fields):
        receiver = Receiver(outcome)
        acme.webhook(receivers.url("hook", receiver), **fields)
        acme.publish_many(count)
        stack.run_for(3)
        receiver.outcome = answer()
        receivers.arrivals.clear()

    return make


def backlog(acme, **span):
    return acme.get("/webhooks/1/backlog", **span)


def counts(found):
    return {name: count for name, count in found.items() if type(count) is int and count}


def typed(moment):
    return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%dT%H:%M}"


@pytest.mark.parametrize(
    ("outcome", "fields", "reason", "words"),
    [
        (TIMEOUT, {}, "backoff", "spaced out after timeouts"),
        (TOO_MANY, {}, "retry_after", "asked for a wait"),
        (answer(), {"state": "paused"}, "paused", "held until the webhook is resumed"),
    ],
)
def test_all_that_waits_is_accounted_for_and_sent_on_a_persons_word(
    stack, acme, receivers, behind, outcome, fields, reason, words
):
    behind(outcome, **fields)
    admin, found = signed_in(stack, acme), backlog(acme)

    assert (found["waiting"], found["reason"], found["more"]) == (150, reason, False)
    turns = [parse_us(at, "") for each in acme.deliveries({"id": 1}) if (at := each["next_attempt_at"])]
    assert (found["last_turn_at"] and parse_us(found["last_turn_at"], "")) == max(turns, default=None)
    assert "150 waiting" in admin.open(LIST).rows[0]
    banner = admin.open(WEBHOOK).one(id="backlog").text
    assert "150 deliveries are waiting" in banner
    assert words in banner
    assert ("has its turn in" in banner) == (reason != "paused")
    form = admin.open(WEBHOOK + "/recover")
    numbers = [int(each.text.split()[0]) for each in form.one(id="estimate").all("strong")]
    assert (sum(numbers), words in form.one(id="estimate").text) == (150, True)

    word = {"resume" if reason == "paused" else "send_now": "on"}
    assert "This sends 150 deliveries" in form.press("Count again", word).one(id="estimate").text
    form.press("Start recovery", word)
    stack.run_for(10)

    assert len(set(receivers.events("hook"))) == 150
    stack.run_for(2 * HOUR)
    assert (len(receivers.arrivals), counts(backlog(acme))) == (150, {})


def test_sending_now_ends_a_retry_after_and_keeps_the_rate_limit(stack, acme, receivers, behind):
    behind(answer(429, retry_after="3"), 1, rate_limit=0.2)
    receivers.url("hook", lambda: TOO_MANY)
    acme.publish_many(9)
    stack.run_for(30)
    receivers.url("hook"), receivers.arrivals.clear()
    assert counts(backlog(acme))["waiting"] == 10

    ok(acme.post("/webhooks/1/recover", {"send_now": True}), 202)
    stack.run_for(2 * MINUTE)

    assert len(receivers.arrivals) == 10
    assert receivers.closest("hook") >= 4.9


def test_sending_now_names_what_it_cannot_end(stack, acme, receivers):
    acme.webhook(receivers.url("hook"), require_verification=True)
    assert "verified" in refused(acme.post("/webhooks/1/recover", {"send_now": True}), 409)
    ok(stack.api.patch(acme.path, json={"state": "suspended"}))
    assert "suspended" in refused(acme.post("/webhooks/1/recover", {"send_now": True}), 409)


def test_a_form_ends_no_pause_that_it_did_not_show(stack, acme, receivers, behind):
    behind(TOO_MANY, 12)
    form = signed_in(stack, acme).open(WEBHOOK).follow("It works again")
    acme.change({"id": 1}, state="paused")

    assert "paused since this page was opened" in form.press("Start recovery").one(id="estimate").text
    assert acme.read({"id": 1})["state"] == "paused"


def test_deliveries_without_an_item_count(stack, acme, receivers):
    webhook = acme.webhook(receivers.url("hook"), state="disabled")
    acme.publish_many(3)
    stack.run_for(HOUR)
    acme.change(webhook, state="active")
    acme.publish_many(4)
    stack.poll("ingest")

    assert counts(backlog(acme)) == {"waiting": 4, "pending": 4, "recoverable": 3, "missed": 3}
    assert counts(backlog(acme, until=int(time.time() - MINUTE))) == {"recoverable": 3, "missed": 3}
    assert "4 waiting 3 to recover" in signed_in(stack, acme).open(LIST).rows[0]


@pytest.mark.parametrize("later", [0, 2 * DAY], ids=["before the statistics know", "after they forget"])
@pytest.mark.parametrize(
    ("schedule", "shown"), [([5 * DAY], "Behind 30 waiting"), ([], "Healthy 30 to recover")]
)
def test_one_success_after_an_outage_hides_no_backlog(stack, acme, behind, later, schedule, shown):
    behind(answer(500), 30, retry_schedule=schedule)
    stack.run_for(later)
    acme.publish()
    stack.settle()
    admin = signed_in(stack, acme)

    assert acme.read({"id": 1})["health"] == "success"
    [row] = admin.open(LIST).rows
    assert shown in row
    assert "Nothing sent" not in row
    assert "30 deliveries" in admin.open(WEBHOOK).one(id="backlog").text
    assert "/recover" in admin.open(WEBHOOK).one(id="backlog").one("a").attributes["href"]


def test_retries_count_as_errors_after_a_success(stack, acme, behind):
    behind(answer(500), 3, retry_schedule=[DAY])
    acme.publish()
    stack.run_for(5 * MINUTE)
    assert "75% errors" in signed_in(stack, acme).open(LIST).rows[0]


def test_counting_stops_at_a_bound_and_says_so(stack, acme, behind, monkeypatch):
    monkeypatch.setattr("hookyard.recovery.backlog.MOST_IN_A_LIST", 5)
    behind(answer(), 40, state="paused")
    stack.run_for(10 * MINUTE)
    assert "5+ waiting" in signed_in(stack, acme).open(LIST).rows[0]


def test_the_lists_reads_do_not_grow_with_a_tenants_webhooks(stack, acme, receivers):
    def reads(state, count):
        for _ in range(count):
            acme.webhook(receivers.url("hook"), state=state)
        acme.publish()
        stack.run_for(10 * MINUTE)
        stack.calls.clear()
        assert len(admin.open(LIST).rows) == 20
        return len(stack.calls)

    admin = signed_in(stack, acme)
    healthy = reads("active", 20)
    for number in range(1, 21):
        acme.change({"id": number}, state="paused")
    held = reads("paused", 0)

    assert held - healthy == 20 * 16
    assert reads("active", 180) <= held


def test_the_operators_list_counts_each_backlog(stack, acme, behind):
    behind(TOO_MANY, 12)
    [plain], [counted] = (
        ok(stack.api.get("/v1/webhooks", params={"health": "failing", **more}))["data"]
        for more in ({}, {"backlog": "true"})
    )

    assert (plain["backlog"], counted["backlog"]) == (None, backlog(acme))
    for path in ("/portal/operator", "/portal/operator/failing"):
        assert "12 waiting" in in_console(stack).open(path).rows[0]


def test_recover_refuses_a_wrong_span_at_the_field_that_is_wrong(stack, acme, behind):
    behind(answer(500), 1, retry_schedule=[])
    now, form = time.time(), signed_in(stack, acme).open(WEBHOOK + "/recover")
    everyone = in_console(stack).open("/portal/operator/recover")

    for span, field in [
        ({"since": typed(now + HOUR)}, "since"),
        ({"since": typed(now), "until": typed(now - HOUR)}, "until"),
    ]:
        preview = form.press("Count again", span)
        assert preview.one(id="estimate").text.startswith(f"{field.title()} may not")
        for page in (preview, form.press("Start recovery", span), everyone.press("Start recovery", span)):
            assert list(page.errors) == [field]


def test_until_takes_in_its_own_minute(stack, acme, behind):
    stack.skip(30)
    behind(answer(500), 1, retry_schedule=[])
    minute = typed(time.time())
    stack.run_for(2 * HOUR)
    admin, span = signed_in(stack, acme), {"since": minute, "until": minute}

    assert "This sends 1 delivery" in admin.open(WEBHOOK + "/recover").press("Count again", span).text
    assert len(admin.open("/portal/events").press("Filter", span).rows) == 1
    ends = ("", "Z", "+00:00", ":00Z", ":00+00:00")
    assert [len(acme.all("/events", until=minute + end)) for end in ends] == [1, 1, 1, 0, 0]
    assert minute.endswith(":00")
    assert acme.get("/statistics", until=minute)["totals"]["failed"] == 0


def test_recover_on_a_disabled_webhook_offers_to_enable_it(stack, acme, behind):
    behind(answer(), 2, state="disabled")
    form = signed_in(stack, acme).open(WEBHOOK + "/recover")

    assert "Once it is enabled, 2 deliveries can be recovered" in form.text
    assert "Start recovery" not in form.text
    assert "2 deliveries can be recovered: 2 missed" in form.press("Enable").one(id="backlog").text


def test_a_page_opens_with_a_job_that_is_unknown(stack, acme, receivers):
    acme.webhook(receivers.url("hook"))
    for visitor, path in ((signed_in(stack, acme), WEBHOOK), (in_console(stack), "/portal/operator/recover")):
        page = visitor.open(f"{path}?job=job_1_{'0' * 20}")
        assert (page.status, "is unknown" in page.one(role="status").text) == (200, True)
