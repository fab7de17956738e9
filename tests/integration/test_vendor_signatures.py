"""Delivered requests pass the vendors' own libraries, and receivers written from the vendors' pages."""

import base64
import hmac
import json
import subprocess

import pytest

from hookyard.models.times import DAY, HOUR
from tests.support.customer import ok

SECRET = "whsec_a secret, in clear"
DATA = '{"note": "é ✓", "total": 1.10}'

PROFILES = {
    # https://developer.paddle.com/webhooks/signature-verification
    "paddle": {
        "body": "{{ data }}",
        "headers": {"Paddle-Signature": "ts={{ sent_at }};{{ signature }}"},
        "signature": {"content": "{{ sent_at }}:{{ body }}", "each": "h1={{ digest }}", "join": ";"},
    },
    # https://developer.squareup.com/docs/webhooks/step3validate
    "square": {
        "body": "{{ data }}",
        "headers": {"X-Square-HmacSha256-Signature": "{{ signature }}"},
        "signature": {"content": "{{ url }}{{ body }}", "encoding": "base64"},
    },
    # https://developer.zendesk.com/documentation/webhooks/verifying/
    # Its header holds an RFC 3339 time. Here that is the event's, so a retry repeats it.
    "zendesk": {
        "body": "{{ data }}",
        "headers": {
            "X-Zendesk-Webhook-Signature": "{{ signature }}",
            "X-Zendesk-Webhook-Signature-Timestamp": "{{ timestamp }}",
        },
        "signature": {"content": "{{ timestamp }}{{ body }}", "encoding": "base64"},
    },
    # https://docs.paysway.io/webhooks/verify-requests
    "paysway": {
        "body": "{{ data }}",
        "headers": {"X-PaySway-Signature": "t={{ sent_at }},v1={{ signature }}"},
        "signature": {"key": "base64", "content": "{{ sent_at }}.{{ body }}"},
    },
    "shopify": {"preset": "shopify"},
}


def in_base64(secret, content):
    return base64.b64encode(hmac.digest(secret.encode(), content, "sha256")).decode()


def paddle(secret, url, headers, body):
    pairs = [pair.split("=") for pair in headers["Paddle-Signature"].split(";")]
    return [
        "h1",
        hmac.digest(secret.encode(), f"{dict(pairs)['ts']}:".encode() + body, "sha256").hex(),
    ] in pairs


def square(secret, url, headers, body):
    return headers["x-square-hmacsha256-signature"] == in_base64(secret, url.encode() + body)


def zendesk(secret, url, headers, body):
    stamp = headers["X-Zendesk-Webhook-Signature-Timestamp"]
    return headers["X-Zendesk-Webhook-Signature"] == in_base64(secret, stamp.encode() + body)


def paysway(secret, url, headers, body):
    pairs = dict(pair.split("=") for pair in headers["X-PaySway-Signature"].split(","))
    return (
        pairs["v1"] == hmac.digest(base64.b64decode(secret), f"{pairs['t']}.".encode() + body, "sha256").hex()
    )


def shopify(secret, url, headers, body):
    return headers["X-Shopify-Hmac-SHA256"] == in_base64(secret, body)


@pytest.fixture
def deliver(stack, acme, receiver):
    def deliver(data=DATA):
        acme.publish_text(data)
        stack.settle()
        return receiver.requests[-1]

    return deliver


@pytest.fixture
def subscribe(stack, acme, receiver):
    def subscribe(profile, secret=SECRET):
        ok(stack.api.put("/v1/profiles/vendor", json=profile), 201)
        acme.webhook(receiver, profile="vendor", secret=secret)

    return subscribe


def stripe_accepts(request, secret, more=b""):
    import stripe

    try:
        event = stripe.Webhook.construct_event(
            request.body + more, request.headers["Stripe-Signature"], secret
        )
    except stripe.SignatureVerificationError:
        return False
    return event.type == "order.paid"


def test_stripes_library_accepts_the_stripe_preset(stack, subscribe, deliver):
    subscribe({"preset": "stripe"})
    request = deliver()
    assert stripe_accepts(request, SECRET)
    assert not stripe_accepts(request, SECRET, b" ")
    stack.skip(HOUR)
    assert not stripe_accepts(request, SECRET)


def test_stripes_library_accepts_both_secrets_until_a_rotation_ends(stack, acme, subscribe, deliver):
    subscribe({"preset": "stripe"})
    secrets = SECRET, ok(acme.post("/webhooks/1/rotate-secret"))["secret"], "another"
    during = deliver()
    assert [stripe_accepts(during, secret) for secret in secrets] == [True, True, False]
    stack.skip(DAY + HOUR)
    after = deliver()
    assert [stripe_accepts(after, secret) for secret in secrets] == [False, True, False]


def test_slacks_library_accepts_the_slack_preset(subscribe, deliver):
    from slack_sdk.signature import SignatureVerifier

    subscribe({"preset": "slack"})
    request = deliver()
    assert SignatureVerifier(SECRET).is_valid_request(request.body, dict(request.headers))
    assert not SignatureVerifier(SECRET).is_valid_request(request.body + b" ", dict(request.headers))


@pytest.mark.release
def test_githubs_library_accepts_the_github_preset(subscribe, deliver, tmp_path):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    subscribe({"preset": "github"})
    request = deliver()
    arguments = json.dumps([SECRET, request.body.decode(), request.headers["X-Hub-Signature-256"]])
    script = f"""import {{ verify }} from "@octokit/webhooks-methods";
        const [secret, body, signature] = {arguments};
        console.log(await verify(secret, body, signature), await verify(secret, body + " ", signature));"""
    (tmp_path / "package.json").write_text("{}")
    run("npm", "install", "--no-audit", "--no-fund", "--ignore-scripts", "@octokit/webhooks-methods@6.0.0")
    assert run("node", "--input-type=module", "--eval", script) == "true false\n"


@pytest.mark.parametrize("accepts", [shopify, paddle, square, zendesk, paysway])
def test_a_receiver_written_from_the_vendors_page_accepts_the_profile(receiver, subscribe, deliver, accepts):
    secret = "c2VjcmV0/+8="
    subscribe(PROFILES[accepts.__name__], secret)
    request = deliver()
    assert request.body == DATA.encode()
    assert accepts(secret, receiver.url(), request.headers, request.body)
    assert not accepts(secret, receiver.url(), request.headers, request.body + b" ")


def test_squares_published_example_matches_its_profile(stack, run):
    ok(stack.api.put("/v1/profiles/square", json=PROFILES["square"]), 201)
    headers = {"X-Square-HmacSha256-Signature": "2kRE5qRU2tR+tBGlDwMEw2avJ7QM4ikPYD/PJ3bd9Og="}
    request = {"url": "https://example.com/webhook", "headers": headers, "body": '{"hello":"world"}'}
    check = "profiles", "check", "square", "--request", "-", "--secret"
    assert run(*check, "asdf1234", stdin=json.dumps(request).encode()).code == 0
    assert run(*check, "asdf1235", stdin=json.dumps(request).encode()).code == 1
