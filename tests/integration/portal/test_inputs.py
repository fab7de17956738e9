"""What the portal's forms do with keys and event names, and what they say afterwards."""

import pytest
import trustme

from hookyard.profiles import PROFILES
from tests.support.customer import ok
from tests.support.portal import in_console, signed_in

FIRST = {"id": 1}
CERTIFICATE = "client_certificate.certificate"


@pytest.fixture(scope="module")
def pem():
    leaf = trustme.CA().issue_cert("client.example.com")
    return leaf.cert_chain_pems[0].bytes().decode(), leaf.private_key_pem.bytes().decode()


@pytest.fixture
def add(stack, acme, receiver):
    stack.configure(portal_profiles=",".join(PROFILES))
    admin, usual = signed_in(stack, acme), {"url": receiver.url(), "events": "*"}
    return lambda typed: admin.open("/portal/webhooks/new").press("Add webhook", usual | typed)


def test_a_key_in_the_certificate_box_is_kept_without_coming_back(acme, add, pem):
    certificate, key = pem

    refused = add({CERTIFICATE: key + certificate, "timeout": "soon"})

    assert list(refused.errors) == ["timeout"]
    assert key.splitlines()[1] not in refused.html
    assert refused.press("Add webhook", {"timeout": ""}).status == 200
    assert acme.read(FIRST)["client_certificate"]["certificate"] == certificate


@pytest.mark.parametrize(
    ("page", "name"),
    [
        *(("tenants/acme/webhooks/1/edit", name) for name in ("ca", "name", "events", "header.0", "url")),
        ("tenants/acme/webhooks/1/shape", "transform.body"),
        ("tenants/acme/account", "limits.rate"),
        ("catalog/edit/a", "description"),
    ],
)
def test_a_key_in_any_other_box_is_taken_out_whole_or_cut_short(stack, acme, receiver, pem, page, name):
    acme.webhook(receiver)
    ok(stack.api.post("/v1/event-types", json={"name": "a"}), 201)
    form, key = in_console(stack).open(f"/portal/operator/{page}"), pem[1]

    for pasted in (key, key.replace("\n", " ")[:150], "whsk_" + key.splitlines()[1]):
        refused = form.press("Save changes", {name: pasted})

        assert "private key" in refused.errors[name]
        assert key.splitlines()[1][:20] not in refused.html


@pytest.mark.parametrize("profile", [name for name, profile in PROFILES.items() if profile.event_types])
def test_a_vendors_webhook_takes_only_what_its_api_offers(stack, acme, add, profile):
    assert "'nope' is not one of" in add({"profile": profile, "events": "nope"}).errors["events"]

    ok(stack.api.post("/v1/event-types", json={"name": "ours"}), 201)
    assert "'ours' is not one of" in add({"profile": profile, "events": "ours"}).errors["events"]

    ok(stack.api.patch("/v1/event-types/ours", json={"dialects": [profile]}))
    assert add({"profile": profile, "events": "ours"}).status == 200


@pytest.mark.parametrize(("signing", "needed"), [("hmac", "secret"), ("ed25519", "public key")])
def test_a_new_webhook_names_what_its_receiver_needs(add, signing, needed):
    assert f"Copy its {needed} to your receiver" in add({"signing": signing}).text


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"state": "disabled"}, "the webhook is disabled"),
        ({"state": "paused"}, "the webhook is paused"),
        ({"require_verification": True}, "the receiver is not verified"),
    ],
)
def test_the_preview_says_when_nothing_is_being_sent(stack, acme, receiver, fields, reason):
    acme.webhook(receiver, **fields)

    preview = signed_in(stack, acme).open("/portal/webhooks/1/shape").one(id="preview").text

    assert f"nothing is sent while {reason}" in preview
    assert "would be sent" not in preview


def test_an_ed25519_webhook_rotates_its_key(add):
    assert "Key rotated" in add({"signing": "ed25519"}).follow("Rotate").press("Rotate key").text


def test_suspending_asks_first(stack, acme):
    question = in_console(stack).open("/portal/operator/tenants/acme/account").follow("Suspend")
    assert acme.get("")["state"] == "active"

    question.press("Suspend")
    assert acme.get("")["state"] == "suspended"
