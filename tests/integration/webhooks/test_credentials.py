"""How a receiver can tell that a request is Hookyard's."""

import base64
import json
from itertools import count

import pytest
import standardwebhooks
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from hookyard.models.times import DAY, HOUR
from tests.support.customer import ok, refused
from tests.support.receiver import Reply


@pytest.fixture
def deliver(stack, acme, receiver):
    def deliver():
        acme.publish()
        stack.settle()
        return receiver.requests[-1]

    return deliver


def verifies(secret, request):
    try:
        standardwebhooks.Webhook(secret).verify(request.body, dict(request.headers))
    except standardwebhooks.WebhookVerificationError:
        return False
    return True


def test_both_secrets_sign_for_a_day_after_a_rotation(stack, acme, receiver, deliver):
    old = acme.webhook(receiver)["secret"]
    new = ok(acme.post("/webhooks/1/rotate-secret"))["secret"]
    assert acme.get("/webhooks/1/secret")["secret"] == new != old
    stack.skip(DAY - HOUR)
    assert [verifies(secret, request) for request in [deliver()] for secret in (old, new)] == [True, True]
    stack.skip(2 * HOUR)
    assert [verifies(secret, request) for request in [deliver()] for secret in (old, new)] == [False, True]


def test_a_second_rotation_keeps_the_first_grace_unless_it_has_none(acme, receiver, deliver):
    secrets = [acme.webhook(receiver)["secret"]]
    secrets += [ok(acme.post("/webhooks/1/rotate-secret"))["secret"] for _ in range(2)]
    assert [verifies(secret, request) for request in [deliver()] for secret in secrets] == [True] * 3
    secrets.append(ok(acme.post("/webhooks/1/rotate-secret", {"grace_seconds": 0}))["secret"])
    assert [verifies(secret, request) for request in [deliver()] for secret in secrets] == [False] * 3 + [
        True
    ]
    assert list(refused(acme.post("/webhooks/1/rotate-secret", {"grace_seconds": -1}))) == ["grace_seconds"]


def test_ed25519_signatures_verify_with_the_public_key_also_across_a_rotation(acme, receiver, deliver):
    old = acme.webhook(receiver, signing="ed25519")["public_key"]
    new = ok(acme.post("/webhooks/1/rotate-secret"))["public_key"]
    assert acme.read({"id": 1})["public_key"] == new != old
    request = deliver()
    signed = (
        f"{request.headers['webhook-id']}.{request.headers['webhook-timestamp']}.".encode() + request.body
    )
    for key, signature in zip((new, old), request.headers["webhook-signature"].split(), strict=True):
        assert signature.startswith("v1a,")
        public = Ed25519PublicKey.from_public_bytes(base64.b64decode(key.removeprefix("whpk_")))
        public.verify(base64.b64decode(signature[4:]), signed)

    assert acme.change({"id": 1}, signing="hmac")["public_key"] is None
    assert verifies(acme.get("/webhooks/1/secret")["secret"], deliver())


def test_an_oauth2_token_is_cached_and_renewed_on_expiry_or_a_401(stack, acme, network, receiver, deliver):
    issuer, numbers = network.receiver("login.example.com"), count(1)
    issuer.answer(
        lambda _: Reply(
            200, body=json.dumps({"access_token": f"t{next(numbers)}", "expires_in": HOUR}).encode()
        )
    )
    oauth2 = {"token_url": issuer.url("/token"), "client_id": "id", "client_secret": "shh", "scope": "hooks"}
    webhook = acme.webhook(receiver, oauth2=oauth2)
    assert webhook["oauth2"] == {name: value for name, value in oauth2.items() if name != "client_secret"}
    acme.change(webhook, oauth2=webhook["oauth2"])

    deliver(), deliver()
    stack.skip(HOUR)
    deliver()
    receiver.answer(401, 200)
    deliver()

    assert [r.headers["Authorization"][7:] for r in receiver.requests] == ["t1", "t1", "t2", "t2", "t3"]
    assert issuer.requests[0].headers["Authorization"] == "Basic aWQ6c2ho"
    assert issuer.requests[0].body == b"grant_type=client_credentials&scope=hooks"
    assert [d["attempt_count"] for d in acme.deliveries(webhook, status="delivered")] == [1] * 4
