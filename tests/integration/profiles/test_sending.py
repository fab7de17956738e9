"""What a receiver gets under a profile of the operator's own."""

import base64
import hmac
import zlib
from urllib.parse import parse_qs

import pytest
import standardwebhooks

from hookyard.models.times import DAY, HOUR, MINUTE
from tests.support.customer import ok, refused
from tests.support.receiver import Reply

SHOP = {
    "title": "Shop",
    "body": "{{ data }}",
    "headers": {"X-Shop-Event": "{{ type }}", "X-Shop-Signature": "t={{ sent_at }},{{ signature }}"},
    "signature": {"content": "{{ sent_at }}.{{ body }}", "each": "v1={{ digest }}", "join": ","},
}
BARE = {"headers": {"X-Signature": "{{ signature }}"}}


@pytest.fixture
def shop(stack, acme, receiver):
    """Makes the profile `shop`, and a webhook that has it."""

    def make(profile, **fields):
        ok(stack.api.put("/v1/profiles/shop", json=profile), 201)
        return acme.webhook(receiver, profile="shop", **fields)

    return make


@pytest.fixture
def sent(stack, acme, receiver):
    def send(data='{"id":1}'):
        acme.publish_text(data)
        stack.settle()
        return receiver.requests[-1]

    return send


def digest(secret, content):
    return hmac.new(secret.encode(), content, "sha256").hexdigest()


@pytest.mark.parametrize("secret", ["x", " spaces kept ", "pässwörd", "whsec_abc", "whsk_abc", "s" * 1024])
def test_any_text_signs_the_data_byte_for_byte(acme, shop, sent, secret):
    webhook, data = shop(SHOP, secret=secret), '{ "b": 1.10,\n "a": "\\u00e9\\/" }'

    request = sent(data)

    at = request.headers["webhook-timestamp"]
    assert request.body == data.encode()
    assert request.headers["X-Shop-Event"] == "order.paid"
    assert request.headers["X-Shop-Signature"] == f"t={at},v1={digest(secret, f'{at}.{data}'.encode())}"
    shown = acme.get("/webhooks/1/secret")
    assert webhook["secret"] == shown["secret"] == secret
    assert base64.b64decode(shown["standard_secret"].removeprefix("whsec_")) == secret.encode()
    standardwebhooks.Webhook(shown["standard_secret"]).verify(request.body, dict(request.headers))


@pytest.mark.parametrize("algorithm", ["sha1", "sha256", "sha512"])
@pytest.mark.parametrize(
    ("form", "secret", "key"),
    [
        ("hex", "FF00fe", b"\xff\x00\xfe"),
        ("base64", "/wD+AQ==", b"\xff\x00\xfe\x01"),
        ("base64", "_wD-AQ", b"\xff\x00\xfe\x01"),
    ],
)
def test_the_hash_the_key_and_the_encoding_are_the_profiles(shop, sent, algorithm, form, secret, key):
    shop(BARE | {"signature": {"algorithm": algorithm, "key": form, "encoding": "base64"}}, secret=secret)
    request = sent()
    assert request.json()["data"] == {"id": 1}
    assert base64.b64decode(request.headers["X-Signature"]) == hmac.digest(key, request.body, algorithm)


@pytest.mark.parametrize("form", ["text", "hex", "base64"])
def test_a_generated_secret_suits_the_key_and_a_given_one_must(acme, receiver, shop, sent, form):
    secret = shop(BARE | {"signature": {"key": form}})["secret"]
    key = {"text": str.encode, "hex": bytes.fromhex, "base64": base64.b64decode}[form](secret)
    request = sent()
    assert request.headers["X-Signature"] == hmac.new(key, request.body, "sha256").hexdigest()
    for bad in ["", "s" * 1025, *(["not it!", "é", " "] if form != "text" else [])]:
        new = {"url": receiver.url(), "events": ["*"], "profile": "shop", "secret": bad}
        assert list(refused(acme.post("/webhooks", new))) == ["secret"]


def test_every_placeholder_has_its_value_at_each_attempt(stack, acme, receiver, shop):
    names = [
        "id",
        "type",
        "timestamp",
        "tenant",
        "data.n",
        "sent_at",
        "sent_at_ms",
        "attempt",
        "webhook_id",
        "method",
        "url",
    ]
    line = " ".join(f"{{{{ {name} }}}}" for name in names)
    shop(
        {"headers": {"X-All": line, **BARE["headers"]}, "signature": {"content": line + "\n{{ body }}"}},
        secret="s",
    )
    receiver.answer(500, 200)
    acme.publish_text('{"n":1.50}')
    stack.run_for(MINUTE)

    assert len(receiver.requests) == 2
    for number, request in enumerate(receiver.requests, 1):
        values, at = request.headers["X-All"].split(), request.headers["webhook-timestamp"]
        assert values.pop(6)[:-3] == at
        assert values == [
            *(request.headers["webhook-id"], "order.paid", request.json()["timestamp"], "acme", "1.50"),
            *(at, str(number), "1", "POST", receiver.url()),
        ]
        content = request.headers["X-All"].encode() + b"\n" + request.body
        assert request.headers["X-Signature"] == digest("s", content)


def test_data_cannot_break_out_of_a_header_or_make_it_endless(stack, acme, receiver, shop, sent):
    webhook = shop({"headers": {"X-Note": "{{ data.note }}", **BARE["headers"]}})
    request = sent('{"note":"a\\r\\nX-Admin: yes\\u0000{{ signature }}"}')
    assert request.headers["X-Note"] == "a  X-Admin: yes {{ signature }}"
    assert "X-Admin" not in request.headers

    event = acme.publish(data={"note": "x" * 9000})
    stack.settle()
    delivery = acme.delivery(webhook, event)
    assert (delivery["status"], len(receiver.requests)) == ("failed", 1)
    assert "headers come to over 8 KiB" in delivery["reason"]


def test_a_placeholder_that_fails_fails_the_delivery_and_says_where(stack, acme, shop):
    webhook = shop({"headers": {"X-Count": "{{ length(data.lines) }}", **BARE["headers"]}})
    event = acme.publish(data={"lines": 4242})
    stack.settle()
    reason = acme.delivery(webhook, event)["reason"]
    assert reason.startswith("the profile's headers failed at 'length(data.lines)'")
    assert "4242" not in reason


def test_with_join_both_secrets_sign_during_a_rotation(stack, acme, shop, sent):
    shop(BARE | {"signature": {"join": " "}}, secret="old")
    new = ok(acme.post("/webhooks/1/rotate-secret", {"grace_seconds": HOUR}))
    request = sent()
    assert request.headers["X-Signature"].split() == [digest(s, request.body) for s in (new["secret"], "old")]
    standardwebhooks.Webhook(new["standard_secret"]).verify(request.body, dict(request.headers))
    stack.skip(HOUR)
    request = sent()
    assert request.headers["X-Signature"] == digest(new["secret"], request.body)


def test_without_join_the_old_secret_signs_until_its_grace_ends(stack, acme, shop, sent):
    shop(BARE, secret="old")
    new = ok(acme.post("/webhooks/1/rotate-secret", {"grace_seconds": HOUR}))["secret"]
    for secret in ("old", new):
        request = sent()
        assert request.headers["X-Signature"] == digest(secret, request.body)
        stack.skip(HOUR)


def test_a_template_makes_the_body_and_a_webhooks_transform_replaces_it(acme, shop, sent):
    webhook = shop(
        BARE | {"body": {"order": "{{ data.id }}", "kind": "{{ type }}"}, "format": "form"}, secret="s"
    )
    request = sent()
    assert parse_qs(request.body.decode()) == {"order": ["1"], "kind": ["order.paid"]}
    assert request.headers["Content-Type"] == "application/x-www-form-urlencoded"
    assert (
        ok(acme.post("/webhooks/1/preview", {"type": "a.b", "data": {"id": 2}}))["body"] == "order=2&kind=a.b"
    )

    acme.change(webhook, transform={"body": {"n": "{{ data.id }}"}})
    request = sent()
    assert (request.body, request.headers["Content-Type"]) == (b'{"n":1}', "application/json")
    assert request.headers["X-Signature"] == digest("s", request.body)


def test_a_change_applies_from_the_next_attempt_and_each_request_shows_as_it_was_sent(
    stack, acme, receiver, shop
):
    extra = {"X-Try": "{{ attempt }} of {{ data.id }} at {{ sent_at_ms }}", "User-Agent": "Shop/1"}
    webhook = shop(SHOP | {"headers": SHOP["headers"] | extra, "retry_schedule": [60, 60]})
    receiver.answer(500, 500, 200)
    event = acme.publish(data={"id": "card-4242"})
    stack.run_for(90)
    ok(stack.api.put("/v1/profiles/shop", json={"preset": "slack"}))
    stack.run_for(90)
    acme.change(webhook, profile="standard")
    ok(stack.api.delete("/v1/profiles/shop"), 204)

    assert ["X-Slack-Signature" in each.headers for each in receiver.requests] == [False, False, True]
    for number, request in enumerate(receiver.requests, 1):
        shown = acme.get(f"/webhooks/1/deliveries/{event}/request", attempt=number)
        got = {name.lower(): value for name, value in request.headers.items()}
        for of_the_connection in ("host", "content-length", "accept-encoding", "connection"):
            got.pop(of_the_connection, None)
        assert (shown["headers"], shown["body"].encode()) == (got, request.body)


def test_a_worker_that_has_just_read_the_profile_uses_the_new_one_once_the_put_has_answered(
    stack, shop, sent
):
    shop(BARE)
    sent()
    ok(stack.api.put("/v1/profiles/shop", json={"preset": "github"}))
    assert "X-Hub-Signature-256" in sent().headers


def test_success_retries_and_gone_are_the_profiles(stack, acme, receiver, shop):
    webhook = shop(BARE | {"accepts": [202, "3xx"], "retry_schedule": [10, DAY], "on_gone": "retry"})
    receiver.answer(200, 410, 302)
    event = acme.publish()
    stack.run_for(HOUR)
    assert (len(receiver.requests), acme.read(webhook)["state"]) == (2, "active")
    stack.run_for(DAY + 3 * HOUR)
    assert acme.delivery(webhook, event)["status"] == "delivered"


def test_a_test_send_is_signed(acme, receiver, shop):
    shop(BARE, secret="s")
    assert ok(acme.post("/webhooks/1/test"))["success"]
    [request] = receiver.requests
    assert request.headers["X-Signature"] == digest("s", request.body)


@pytest.mark.parametrize(("key", "result"), [("standard_secret", "verified"), ("secret", "pending")])
def test_the_challenge_is_answered_with_the_standard_secret_and_never_the_secret(
    acme, receiver, shop, key, result
):
    webhook = shop(BARE, secret="s")
    secret = acme.get("/webhooks/1/secret")[key]

    def answer(request):
        code = request.json()["challenge_code"]
        reply = f'{{"challenge_code":"{code}","challenge_response":"{digest(secret, code.encode())}"}}'
        return Reply(200, body=reply.encode())

    receiver.answer(answer)
    assert acme.change(webhook, require_verification=True)["verification"] == result


def test_a_receiver_keeps_its_secret_when_its_webhook_changes_profile(stack, acme, receiver, sent):
    ok(stack.api.put("/v1/profiles/shop", json=BARE), 201)
    ok(stack.api.put("/v1/profiles/hexed", json=BARE | {"signature": {"key": "hex"}}), 201)
    webhook = acme.webhook(receiver)
    assert acme.get("/webhooks/1/secret") == {"secret": webhook["secret"]}
    answer = stack.api.patch(f"{acme.path}/webhooks/1", json={"profile": "hexed"})
    assert "cannot read the present one" in refused(answer)["secret"]

    acme.change(webhook, profile="shop")
    request, standard = sent(), acme.get("/webhooks/1/secret")["standard_secret"]
    assert request.headers["X-Signature"] == digest(webhook["secret"], request.body)

    acme.change(webhook, profile="standard")
    request = sent()
    assert acme.get("/webhooks/1/secret") == {"secret": standard}
    standardwebhooks.Webhook(standard).verify(request.body, dict(request.headers))


def test_neither_the_secret_nor_erased_data_is_left_in_the_table_or_an_export(stack, acme, shop, sent):
    shop(
        {"headers": {"X-Card": "{{ data.card }}", "X-Signed": "{{ data.card }} {{ signature }}"}},
        secret="hunter2-hunter2",
    )
    event = sent('{"card":"4242-4242"}').headers["webhook-id"]
    ok(stack.api.delete(f"{acme.path}/events/{event}/data"), 204)
    stack.settle()

    stored = [zlib.decompress(item["data"]["B"]) if "data" in item else item for item in stack.items()]
    for text in (repr(stored), repr(stack.items()), repr(acme.all("/export")), repr(acme.all("/audit"))):
        assert "hunter2" not in text
        assert "4242-4242" not in text
