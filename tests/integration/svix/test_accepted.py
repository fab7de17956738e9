"""What Svix's OpenAPI file allows at its edges."""

import base64

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from hookyard.transports import signing
from tests.support.customer import ok, refused
from tests.support.portal import signed_in
from tests.support.svix import ROOT, invalid_at


def key_pair():
    """As Svix writes them: the private key is the seed and then the public key."""
    key = Ed25519PrivateKey.generate()
    public = key.public_key().public_bytes_raw()
    return (
        f"whsk_{base64.b64encode(key.private_bytes_raw() + public).decode()}",
        f"whpk_{base64.b64encode(public).decode()}",
    )


def verifies(key, request):
    headers = {name.lower(): text for name, text in request.headers.items()}
    return signing.verify(key, headers, request.body, int(headers["svix-timestamp"])) is None


@pytest.mark.parametrize(
    "fields",
    [
        {"tags": ["customer_id.#1043", "a\\b/c-d", "#" * 128]},
        {"payloadRetentionPeriod": 1},
        {"payloadRetentionPeriod": None, "payloadRetentionHours": 1},
        {"channels": [f"a:b+c.{n}" for n in range(10)], "eventId": "e" * 256, "tags": []},
        {"transformationsParams": {"anything": [1]}},
        {"application": {"name": "Ignored", "throttleRate": 65535}},
    ],
)
def test_a_message_is_sent(stack, app, receiver, fields):
    app.endpoint(receiver)
    assert app.message(**fields)["tags"] == (fields.get("tags") or None)
    stack.settle()
    assert len(receiver.requests) == 1


def test_a_tag_is_found_under_itself_and_no_other(stack, app):
    # The second and third sort among the first one's entries in the index, unless their # is escaped.
    tags = ["a", "a#1", "a#0", "a#", "a\\", "customer_id.#1043"]
    sent = {tag: app.message(tags=[tag])["id"] for tag in tags}
    for tag, message in sent.items():
        for path in (app.path + "/msg", app.native + "/events", "/v1/events"):
            assert [each["id"] for each in ok(stack.api.get(path, params={"tag": tag}))["data"]] == [message]


def test_the_portal_finds_such_a_tag(stack, acme):
    body = {"eventType": "a", "payload": {}, "tags": ["customer_id.#1043"]}
    sent = [ok(stack.api.post(ROOT + "/app/acme/msg", json=body), 202)["id"], acme.publish(tags=body["tags"])]
    stack.settle()
    page = signed_in(stack, acme).open("/portal/events?tag=customer_id.%231043")
    assert all(event_id in page.text for event_id in sent)


def test_a_rate_above_the_engines_highest_is_lowered_to_it(app, receiver):
    assert app.endpoint(receiver, throttleRate=65535)["throttleRate"] == 1000
    assert invalid_at(app.call("PATCH", "", {"throttleRate": 65536})) == ["body.throttleRate"]


def test_an_examples_index_is_ignored_where_the_schema_lists_none(stack, app, receiver):
    ok(stack.api.post("/v1/event-types", json={"name": "a", "example": {"n": 1}}), 201)
    app.endpoint(receiver, uid="e")
    sent = ok(app.call("POST", "/endpoint/e/send-example", {"eventType": "a", "exampleIndex": 3}))
    assert sent["payload"] == {"n": 1}


def test_a_private_key_signs_and_only_its_public_key_is_shown(stack, app, receiver):
    (private, public), (next_private, next_public) = key_pair(), key_pair()
    app.endpoint(receiver, uid="e", secret=private)
    assert app.get("/endpoint/e/secret") == {"key": public}
    assert ok(app.call("POST", "/endpoint/e/secret/rotate", {"key": next_private})) == {"key": next_public}
    secret = signing.new_secret()
    assert ok(app.call("POST", "/endpoint/e/secret/rotate", {"key": secret})) == {"key": secret}
    app.message()
    stack.settle()
    assert all(verifies(key, receiver.requests[0]) for key in (public, next_public, secret))


def test_a_key_that_cannot_sign_is_refused_with_the_cause(acme, app, receiver):
    (private, public), (other, _) = key_pair(), key_pair()
    for secret, cause in [
        (public, "public key"),
        (private[:49] + other[49:], "32 or 64 bytes"),
        ("whsk_AAAA", "32 or 64"),
    ]:
        answer = app.call("POST", "/endpoint", {"url": receiver.url(), "secret": secret})
        assert (invalid_at(answer), cause in answer.text) == (["body.secret"], True)
    both = {"url": receiver.url(), "events": ["*"], "secret": private, "signing": "hmac"}
    assert "signing must be ed25519" in refused(acme.post("/webhooks", both))["secret"]
