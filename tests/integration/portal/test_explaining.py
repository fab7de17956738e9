"""How the portal explains a failure: its cause, the request that was sent, and sending it again."""

import json
import os
import subprocess
from datetime import UTC, datetime

import pytest
import standardwebhooks

from hookyard.models.times import DAY, HOUR
from hookyard_portal.display import highlighting, schemas, troubleshooting
from tests.support.customer import ok
from tests.support.portal import signed_in
from tests.support.receiver import Reply, drop

WEBHOOK = "/portal/webhooks/1"
DELIVERY = WEBHOOK + "/deliveries/e1"


@pytest.fixture
def admin(stack, acme):
    return signed_in(stack, acme)


def publish(stack, acme, data):
    ok(acme.post("/events", data=f'{{"type":"order.paid","id":"e1","data":{data}}}'.encode()), 202)
    stack.settle()


@pytest.mark.parametrize(
    ("reply", "cause", "tip"),
    [
        (404, "The receiver answered 404", "Check the URL"),
        (502, "The receiver answered 502", "A proxy answered"),
        (Reply(301, {"Location": "/token"}), "Redirected to /token", "the one that it redirects to"),
        (drop(), "Connection closed without an answer", "a crash or a restart"),
    ],
)
def test_a_failing_webhook_says_why_and_what_to_try(stack, acme, receiver, admin, reply, cause, tip):
    acme.webhook(receiver)
    receiver.answer(reply, 200)
    publish(stack, acme, "{}")

    page = admin.open(WEBHOOK)

    assert cause in page.one(id="diagnosis").text
    assert tip in page.one(id="diagnosis").text
    assert tip in page.follow("See the last request").one(id="reply").text
    stack.run_for(60)
    assert page.reload().all(id="diagnosis") == []


def test_a_webhook_that_its_failures_disabled_still_says_what_to_try(stack, acme, receiver, admin):
    acme.webhook(receiver)
    receiver.answer(410)
    publish(stack, acme, "{}")

    assert "gone for good" in admin.open(WEBHOOK).one(id="state").text


@pytest.mark.parametrize(
    ("cause", "tip"),
    [
        ("host name a.example does not resolve", "DNS"),
        ("host name token.example does not resolve", "DNS"),
        ("connection refused", "is running"),
        ("no answer in 15 s", "slow work"),
        ("no answer in 15 s (while connecting)", "firewall"),
        ("certificate expired", "current certificate"),
        ("certificate is self-signed", "your own root"),
        ("the server demands a client certificate", "client certificate"),
        ("the server does not speak TLS on this port", "serves HTTPS"),
        ("the token server answered 401", "token URL"),
        ("the beyonic profile does not count 204 as success", "exactly 200"),
        ("the role is not allowed sqs:SendMessage on arn (AccessDenied)", "policies"),
        (None, "Open a failed delivery"),
    ],
)
def test_each_cause_has_its_own_advice(cause, tip):
    assert tip in troubleshooting.for_failure(cause)


def test_a_row_shows_its_last_answer_and_resends_without_leaving_the_list(stack, acme, receiver, admin):
    acme.webhook(receiver, retry_schedule=[])
    receiver.answer(503, 200)
    publish(stack, acme, "{}")
    failed = admin.open(WEBHOOK).follow("Failed")
    assert "503 Service Unavailable1 attempt" in failed.rows[0]

    page = failed.press("Resend")
    stack.settle()

    assert (page.path, page.one(role="status").text) == (
        WEBHOOK + "?status=failed",
        "Queued to be sent again.",
    )
    assert "200 OK2 attempts" in admin.open(WEBHOOK).rows[0]
    for elsewhere in ("https://other.example", "/portal/t/globex/events", "/portal/t/acme/../globex"):
        assert admin.post(DELIVERY + "/resend", back=elsewhere).path == DELIVERY


def test_a_delivery_shows_each_attempts_own_request_beside_its_reply(stack, acme, receiver, admin):
    webhook = acme.webhook(receiver, retry_schedule=[1, 3 * HOUR], headers={"X-Key": "h3ader"})
    receiver.answer(drop(), Reply(503, body=b'{"busy":true}'))
    publish(stack, acme, '{"total":19.90,"big":12345678901234567890123}')
    acme.change(webhook, url=receiver.url("/moved"))
    stack.run_for(10)

    latest = admin.open(DELIVERY)
    first = latest.follow("Attempt 1")

    for page, sent in zip((first, latest), receiver.requests, strict=True):
        assert f"POST {receiver.url(sent.path)} " in page.one(id="request").text
        assert f"webhook-signature: {sent.headers['webhook-signature']}" in page.one(id="request").text
        assert page.one(id="exact-body").raw.encode() == sent.body
        assert "h3ader" not in page.html
    assert '"total": 19.90,\n    "big": 12345678901234567890123\n' in latest.one(id="payload").raw
    assert latest.one(id="reply").text.endswith('{ "busy": true }')
    assert "Connection closed without an answer." in first.one(id="reply").text
    assert "open" not in latest.one("details", **{"class": "fold"}).attributes
    assert "Next attempt in 3 hours" in latest.text
    assert [admin.open(f"{DELIVERY}?attempt={number}").status for number in (3, 0, "x")] == [404, 422, 422]


@pytest.mark.parametrize(
    "data",
    [
        r"""{"a":"it's $(touch planted) `touch planted` $HOME ! \" \\ \n %s é 😀 <b>"}""",
        '{\t"a":\r"\\\\0101 %b \x7f \x9b \u202e \' \\\\c"\n}',
        json.dumps("'" * 70_000),
    ],
    ids=["quotes", "control characters", "long"],
)
def test_the_curl_command_sends_the_same_bytes_and_they_verify(stack, acme, network, admin, tmp_path, data):
    stack.configure(allow_http=True)
    receiver = network.receiver("127.0.0.1", tls=False)
    secret = acme.webhook(receiver.url("/a/../b?x[0]={1,2}&y='$(z)'"))["secret"]
    publish(stack, acme, data)
    page = admin.open(DELIVERY)
    (tmp_path / "request-body").write_bytes(admin.session.get(DELIVERY + "/body").content)
    command = page.one(id="curl").raw

    subprocess.run(
        ["sh", "-c", command], cwd=tmp_path, env={"PATH": os.environ["PATH"]}, check=True, timeout=30
    )

    sent, again = receiver.requests
    assert (again.target, again.body) == (sent.target, sent.body)
    standardwebhooks.Webhook(secret).verify(again.body, dict(again.headers))
    assert command.replace("\n", "").isprintable()
    assert [file.name for file in tmp_path.iterdir()] == ["request-body"]


def test_the_largest_body_of_the_costliest_characters_fits_a_response(stack, acme, receiver, admin):
    acme.webhook(receiver, transform={"body": ["{{ data }}"] * 4})
    publish(stack, acme, json.dumps("'&" * 125_000))

    page = admin.open(DELIVERY)

    assert len(json.dumps(page.html)) < 6_000_000
    assert admin.session.get(DELIVERY + "/body").content == receiver.requests[0].body


def test_a_page_asks_to_be_refreshed_only_while_something_is_unfinished(stack, acme, receiver, admin):
    acme.webhook(receiver, retry_schedule=[30])
    receiver.answer(500, 200)
    publish(stack, acme, "{}")
    paths = (DELIVERY, WEBHOOK, "/portal/events/e1")

    assert all(20 < int(admin.open(path).one("main").attributes["data-refresh"]) < 40 for path in paths)
    stack.run_for(240)  # The chart lags by up to two minutes.
    assert not any("data-refresh" in admin.open(path).one("main").attributes for path in paths)


def test_a_deleted_webhooks_deliveries_can_still_be_read(stack, acme, receiver, admin):
    webhook = acme.webhook(receiver)
    publish(stack, acme, "{}")
    acme.delete(webhook)

    page = admin.open(WEBHOOK)

    assert "This webhook was deleted" in page.text
    assert page.follow("e1").one(id="exact-body").raw.encode() == receiver.requests[0].body
    assert [button.text for button in page.all("button")] == ["Sign out"]


def test_recovery_starts_at_the_oldest_counts_what_is_retrying_and_shows_progress(stack, acme, receiver):
    webhook = acme.webhook(receiver, retry_schedule=[])
    receiver.answer(200, 500)
    acme.publish(id="good")
    stack.run_for(HOUR)
    oldest = f"{datetime.now(UTC):%Y-%m-%dT%H:%M}"
    acme.publish(id="failed")
    stack.run_for(2 * DAY)
    acme.change(webhook, retry_schedule=[DAY])
    acme.publish(id="retrying")
    stack.run_for(60)
    receiver.answer(200)

    form = signed_in(stack, acme).open(WEBHOOK).follow("Recover")

    assert form.fields("Start recovery")["since"] == [oldest]
    assert "This sends 2 deliveries" in form.one(id="estimate").text
    assert "This sends 1 delivery" in form.press("Count again", {"retrying": None}).one(id="estimate").text
    assert "in the future" in form.press("Start recovery", {"since": "2999-01-01T00:00"}).errors["since"]
    page = form.press("Start recovery")
    assert page.one(role="status").text.startswith("Recovery is running")
    stack.run_for(60)
    assert page.reload().one(role="status").text.startswith("Recovery is done. 2 deliveries queued")
    assert sorted(request.headers["webhook-id"] for request in receiver.requests[3:]) == [
        "failed",
        "retrying",
    ]
    assert "Nothing is undelivered" in form.reload().text


@pytest.mark.parametrize("signing", ["hmac", "ed25519"])
def test_the_code_beside_the_secret_accepts_a_real_request_and_no_other(
    stack, acme, receiver, admin, signing
):
    # Playwright ships Node, so the tests need none on the machine.
    from playwright._impl._driver import compute_driver_executable

    webhook = acme.webhook(receiver, signing=signing)
    ok(acme.post("/webhooks/1/rotate-secret"))
    publish(stack, acme, '{"t":"é"}')
    page, [request], names = admin.open(WEBHOOK), receiver.requests, {}
    key, headers, body = (
        webhook["public_key"] or webhook["secret"],
        dict(request.headers),
        request.body.decode(),
    )
    stale = headers | {"webhook-timestamp": "1"}
    tries = [(headers, body), (headers, body + " "), (stale, body), ({}, body)]
    script = f"""{page.one(id="verify-node").raw}
        const [key, tries] = {json.dumps([key, tries])};
        const results = tries.map(([headers, body]) => isAuthentic(key, headers, Buffer.from(body)));
        console.log(JSON.stringify(results));"""

    exec(page.one(id="verify-python").raw, names)
    node = [compute_driver_executable()[0], "--input-type=module", "--eval", script]

    in_python = [names["is_authentic"](key, each, text.encode()) for each, text in tries]
    in_node = json.loads(subprocess.run(node, capture_output=True, check=True).stdout)
    assert in_python == in_node == [True, False, False, False]


def test_the_page_says_when_the_old_secret_ends(stack, acme, receiver, admin):
    acme.webhook(receiver)

    page = admin.open(WEBHOOK).follow("Rotate").press("Rotate secret", {"grace_seconds": "3600"})

    assert page.one(id="old-secret").text.endswith("which is in 1 hour.")
    stack.skip(HOUR + 1)
    assert page.reload().all(id="old-secret") == []


def test_colouring_marks_keys_texts_and_numbers_and_escapes_them():
    html = str(highlighting.coloured('{"<a>":["\\":1",-1.50e3,null]}'))

    assert [line.strip() for line in html.splitlines()] == [
        "{",
        '<span class="j-key">&#34;&lt;a&gt;&#34;</span>: [',
        '<span class="j-text">&#34;\\&#34;:1&#34;</span>,',
        '<span class="j-word">-1.50e3</span>,',
        '<span class="j-word">null</span>',
        "]",
        "}",
    ]
    assert highlighting.coloured("<p>no JSON") == "&lt;p&gt;no JSON"


def test_a_schema_is_listed_by_field_whatever_is_in_it():
    lines = {
        "type": "array",
        "items": {"properties": {"sku": {"type": ["string", "null"], "description": "Ours."}}},
    }
    schema = {
        "required": ["lines"],
        "properties": {"lines": lines, "any": True, "odd": {"properties": 1, "enum": ["a", 1.5]}},
    }

    assert schemas.members(json.dumps(schema)) == [
        ("lines", "array", True, ""),
        ("lines[].sku", "string or null", False, "Ours."),
        ("any", "any", False, ""),
        ("odd", "one of a, 1.5", False, ""),
    ]
