"""A tenant's pages, where a webhook has a profile of the operator's own."""

import hmac

import pytest
import standardwebhooks

from tests.support.customer import ok
from tests.support.portal import in_console, signed_in

WEBHOOK, NEW, ADD = "/portal/webhooks/1", "/portal/webhooks/new", "Add webhook"


def put(stack, **fields):
    assert stack.api.put("/v1/profiles/shop", json={"preset": "github", "title": "Shop", **fields}).ok


@pytest.fixture
def admin(stack, acme):
    put(stack)
    stack.configure(portal_profiles="shop,later")
    return signed_in(stack, acme)


def test_a_webhook_is_added_with_its_secret_as_typed_and_tested(stack, acme, receiver, admin):
    form, secret = admin.open(NEW), "  my old secret "
    typed = {"url": receiver.url(), "events": "*", "profile": "shop", "secret": secret}

    page = form.press(ADD, typed).press("Send test").press("Reveal")

    assert [each.attributes["value"] for each in form.all("input", name="profile")] == ["standard", "shop"]
    [request] = receiver.requests
    digest = hmac.new(secret.encode(), request.body, "sha256").hexdigest()
    assert request.headers["X-Hub-Signature-256"] == f"sha256={digest}"
    assert page.one(id="secret-text").raw == secret
    standard = page.one(id="standard-secret").raw
    standardwebhooks.Webhook(standard).verify(request.body, dict(request.headers))
    assert standard not in page.reload().html


def test_a_default_profile_that_does_not_exist_yet_stops_only_adding(stack, acme, receiver):
    acme.webhook(receiver, profile="standard")
    stack.configure(default_profile="shop")
    admin = signed_in(stack, acme)

    statuses = [admin.open(path).status for path in ("/portal/catalog", WEBHOOK, WEBHOOK + "/edit", NEW)]
    put(stack, signature={"key": "hex"})

    assert statuses == [200, 200, 200, 503]
    assert admin.open(NEW).one(id="secret-hint").text.startswith("Hex digits.")


def test_the_console_gives_a_tenant_an_own_profile(stack, acme, admin):
    in_console(stack).open("/portal/operator/tenants/acme/account").press("Save changes", {"profile": "shop"})

    assert acme.get("")["profile"] == "shop"


def test_it_takes_a_transform(stack, acme, receiver, admin):
    acme.webhook(receiver, profile="shop")

    page = admin.open(WEBHOOK).follow("Filter and transform")

    assert page.one(id="preview-body").text == '{ "test": true }'
    page.press("Save changes", {"transform.body": '{"kind": "{{ type }}"}'}).press("Send test")
    assert receiver.requests[0].json() == {"kind": "webhook.test"}


def test_a_chats_url_gets_its_template(stack, acme, admin):
    typed = {"url": "https://hooks.slack.com/services/T/B/x", "events": "*", "profile": "shop"}

    admin.open(NEW).press(ADD, typed)

    assert acme.read({"id": 1})["transform"]


def test_with_ed25519_the_page_still_offers_the_secret_and_both_kinds_of_code(stack, acme, receiver, admin):
    acme.webhook(receiver, profile="shop", signing="ed25519", secret="old")

    page = admin.open(WEBHOOK).press("Reveal")

    assert page.one(id="secret-text").raw == "old"
    assert "x-hub-signature-256" in page.one(id="verify-python").raw
    assert "Ed25519" in page.one(id="verify-python-by-the-public-key").raw


def test_history_can_be_read_after_the_webhook_and_its_profile_are_deleted(stack, acme, receiver):
    put(stack)
    webhook = acme.webhook(receiver, profile="shop")
    acme.publish(id="e1")
    stack.settle()
    acme.delete(webhook)
    ok(stack.api.delete("/v1/profiles/shop"), 204)
    viewer = signed_in(stack, acme, "viewer")

    assert "This webhook was deleted." in viewer.open(WEBHOOK).text
    assert "x-github-event: order.paid" in viewer.open(WEBHOOK + "/deliveries/e1").text


@pytest.mark.parametrize(("join", "alone"), [(None, True), (",", False)])
def test_a_rotation_says_when_the_old_secret_signs_alone(stack, acme, receiver, admin, join, alone):
    put(stack, signature={"join": join})
    acme.webhook(receiver, profile="shop")

    question = admin.open(WEBHOOK).follow("Rotate")
    page = question.press("Rotate secret")

    texts = (question.text, page.one(role="status").text, page.one(id="old-secret").text)
    assert ["alone signs" in text for text in texts] == [alone] * 3


def test_a_header_made_from_the_url_is_masked_for_viewers(stack, acme, receiver, admin):
    computed = {
        "X-Url": "to {{ url }}",
        "X-Back": "{{ reverse(url) }}",
        "X-Any": "{{ reverse(to_string(@)) }}",
    }
    put(stack, headers={"X-Sig": "{{ signature }}", "X-Type": "{{ type }}", **computed})
    acme.webhook(receiver.url("/Xk29fPq7LmT0/and/a/long/way/further"), profile="shop")
    acme.publish(id="e1")
    stack.settle()
    put(stack)
    path, viewer = WEBHOOK + "/deliveries/e1", signed_in(stack, acme, "viewer")

    masked, whole = viewer.open(path), signed_in(stack, acme).open(path)

    for name in (*computed, "X-Sig"):
        assert f"{name.lower()}: {receiver.requests[0].headers[name]}" in whole.one(id="curl").raw
    assert "x-type: order.paid" in masked.text
    assert "Xk29" not in masked.html
    assert "92kX" not in masked.html


def test_a_placeholder_in_a_webhooks_own_header_is_warned_of(stack, acme, receiver, admin):
    acme.webhook(receiver, headers={"X-Plain": "a", "X-Event": "{{ type }}"})

    page = admin.open(WEBHOOK)

    assert page.one(id="literal-headers").text.startswith("The value of X-Event holds {{,")
    assert page.follow("Edit").text.count("This value holds {{") == 1


def test_a_status_that_the_profile_does_not_accept_gets_fitting_advice(stack, acme, receiver, admin):
    put(stack, accepts=[204])
    ok(acme.post("/webhooks", {"url": receiver.url(), "events": ["*"], "profile": "shop"}), 201)

    page = admin.open(WEBHOOK).press("Send test")

    assert "exactly 200" not in page.text
    assert "Counts as success204" in page.text
