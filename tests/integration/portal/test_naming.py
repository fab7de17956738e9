"""Pages call things what they are."""

from tests.support.customer import ok, refused
from tests.support.portal import signed_in


def test_unnamed_webhooks_on_one_host_are_told_apart_without_their_paths(stack, acme, receiver):
    for path in ("/token-one", "/token-two"):
        acme.webhook(receiver.url(path))
    viewer = signed_in(stack, acme, "viewer")

    first, second = (viewer.open(f"/portal/webhooks/{number}").one("h1").text for number in (1, 2))

    assert first != second
    assert "token" not in first + second


def test_an_ed25519_webhook_offers_its_public_key_and_no_signing_secret(stack, acme, receiver):
    webhook = acme.webhook(receiver, signing="ed25519")
    admin = signed_in(stack, acme)

    card = admin.open("/portal/webhooks/1").one(id="secret")
    assert (card.one("h2").text, card.one(id="public-key").text) == ("Public key", webhook["public_key"])
    assert "Reveal" not in card.text

    acme.change(webhook, require_verification=True)
    assert admin.open("/portal/webhooks/1").press("Reveal").one(id="secret-text").text == webhook["secret"]


def test_an_archived_type_is_refused_as_archived(stack, acme, receiver):
    def refusal(pattern):
        return refused(acme.post("/webhooks", {"url": receiver.url(), "events": [pattern]}))["events"]

    ok(stack.api.post("/v1/event-types", json={"name": "order.paid", "archived": True}), 201)
    assert "is archived" in refusal("order.paid")
    ok(stack.api.post("/v1/event-types", json={"name": "user.created"}), 201)
    assert "is archived" in refusal("order.paid")
    assert "only archived" in refusal("order.*")
    assert "matches no event type" in refusal("nope")
