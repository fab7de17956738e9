"""A webhook's client certificate and its own roots, against servers that demand them."""

import json
import ssl
import tempfile
from datetime import UTC, datetime, timedelta

import pytest
import trustme
from cryptography.hazmat.primitives import serialization as formats

from hookyard.models.times import DAY
from tests.support.customer import Customer, ok, refused
from tests.support.receiver import Reply

NAME = "bank.example.com"


def pem(blob):
    return blob.bytes().decode()


def identity(authority, **options):
    issued = authority.issue_cert("client.example.com", common_name="acme's client", **options)
    return {"certificate": "".join(map(pem, issued.cert_chain_pems)), "key": pem(issued.private_key_pem)}


@pytest.fixture
def authority():
    return trustme.CA()


def demanding(network, authority, name=NAME, version=ssl.TLSVersion.TLSv1_3):
    context = network.certificate(name)
    context.verify_mode, context.maximum_version = ssl.CERT_REQUIRED, version
    authority.configure_trust(context)
    return network.receiver(name, context)


def sent(customer, webhook):
    return ok(customer.post(f"/webhooks/{webhook['id']}/test"))


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_only_the_webhook_with_the_certificate_gets_through(stack, acme, network, authority, version):
    bank, globex = demanding(network, authority, version=version), Customer(stack, "globex")
    own = acme.webhook(bank, client_certificate=identity(authority.create_child_ca()))
    event_id = acme.publish()
    stack.settle()
    assert acme.delivery(own, event_id)["status"] == "delivered"

    # The connection that has just been let in is still open.
    assert "demands a client certificate" in sent(globex, globex.webhook(bank))["error"]
    assert not sent(acme, acme.webhook(bank))["success"]
    assert not sent(globex, globex.webhook(bank, client_certificate=identity(trustme.CA())))["success"]
    assert sent(acme, own)["success"]
    assert (len(bank.requests), bank.connections) == (2, 4)
    assert not sent(acme, acme.change(own, client_certificate=None))["success"]


def test_a_root_is_trusted_by_its_webhook_alone_and_beside_the_usual_ones(
    stack, acme, network, receiver, authority
):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(NAME).configure_cert(context)
    private, globex = network.receiver(NAME, context), Customer(stack, "globex")
    webhook = acme.webhook(private, ca=pem(authority.cert_pem))
    assert sent(acme, webhook)["success"]
    assert "untrusted authority" in sent(globex, globex.webhook(private))["error"]
    assert sent(acme, acme.change(webhook, url=receiver.url()))["success"]
    network.point("other.example.com", "127.0.0.1")
    moved = acme.change(webhook, url=private.url().replace("bank", "other"))
    assert "another host name" in sent(acme, moved)["error"]
    assert "untrusted authority" in sent(acme, acme.change(webhook, url=private.url(), ca=None))["error"]


def test_a_token_is_fetched_with_the_certificate_and_serves_no_other_webhook(
    acme, network, receiver, authority
):
    issuer = demanding(network, authority)
    issuer.answer(Reply(200, body=b'{"access_token": "bound"}'))
    oauth2 = {"token_url": issuer.url(), "client_id": "a", "client_secret": "b"}
    assert sent(acme, acme.webhook(receiver, oauth2=oauth2, client_certificate=identity(authority)))[
        "success"
    ]
    assert "OAuth2 token request failed" in sent(acme, acme.webhook(receiver, oauth2=oauth2))["error"]


def test_the_key_is_never_read_back_stored_in_the_clear_or_left_on_disk(
    stack, acme, network, authority, monkeypatch, tmp_path
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    bank, given, on_disk = demanding(network, authority), identity(authority), []
    load = ssl.SSLContext.load_cert_chain

    def spy(context, *arguments, **options):
        on_disk.extend(file.read_text() for file in tmp_path.iterdir() if file.is_file())
        load(context, *arguments, **options)

    monkeypatch.setattr(ssl.SSLContext, "load_cert_chain", spy)
    # Both in one text and on one line, as pasting can leave them, and by mistake among the roots too.
    both = (given["key"] + given["certificate"]).replace("\n", " ")
    webhook = acme.webhook(bank, client_certificate={"certificate": both}, ca=both)
    assert sent(acme, webhook)["success"]
    assert webhook["client_certificate"]["certificate"] == webhook["ca"] == given["certificate"]
    assert "CN=acme's client" in webhook["client_certificate"]["subject"]
    assert "PRIVATE KEY" not in json.dumps([webhook, stack.logs, acme.all("/audit")]) + str(stack.items())
    assert on_disk and all(
        text.count("PRIVATE KEY") == text.count("ENCRYPTED PRIVATE KEY") for text in on_disk
    )
    [public_roots] = tmp_path.iterdir()
    assert not any("PRIVATE KEY" in file.read_text() for file in public_roots.iterdir())


def test_what_cannot_work_is_refused_on_save(stack, acme, receiver, authority):
    good, now = identity(authority), datetime.now(UTC)
    key = formats.load_pem_private_key(good["key"].encode(), None)
    locked = key.private_bytes(
        formats.Encoding.PEM, formats.PrivateFormat.PKCS8, formats.BestAvailableEncryption(b"x")
    )
    expired = identity(authority, not_after=now - timedelta(days=1))
    for given, field, cause in [
        (good | {"key": identity(authority)["key"]}, "key", "does not match"),
        (good | {"key": None}, "key", "required"),
        (good | {"key": locked.decode()}, "key", "passphrase"),
        (good | {"key": good["certificate"]}, "key", "one key in PEM"),
        (good | {"key": good["key"].replace("\nM", "\nA", 1)}, "key", "damaged"),
        (expired, "certificate", "expired on"),
        (identity(authority, not_before=now + timedelta(days=1)), "certificate", "not valid until"),
        (good | {"certificate": good["key"]}, "certificate", "must be PEM"),
        (
            good | {"certificate": good["certificate"] * 2 + good["certificate"][:99]},
            "certificate",
            "cut short",
        ),
        (good | {"certificate": good["certificate"] * 99}, "certificate", "16 KiB"),
    ]:
        answer = acme.post("/webhooks", {"url": receiver.url(), "events": ["*"], "client_certificate": given})
        assert cause in refused(answer)[f"client_certificate.{field}"]
    for ca, cause in [("roots.pem", "must be PEM"), (expired["certificate"], "expired on")]:
        assert (
            cause in refused(acme.post("/webhooks", {"url": receiver.url(), "events": ["*"], "ca": ca}))["ca"]
        )
    stack.configure(allow_http=True)
    plain = {"url": receiver.url().replace("https", "http"), "events": ["*"], "client_certificate": good}
    assert "HTTPS" in refused(acme.post("/webhooks", plain))["client_certificate"]


def test_a_certificate_that_has_since_expired_is_named_and_stops_no_other_change(
    stack, acme, receiver, authority
):
    end = datetime.now(UTC).replace(microsecond=0) + timedelta(days=1)
    given = identity(authority, not_after=end, key_type=trustme.KeyType.RSA)
    webhook = acme.webhook(receiver, client_certificate=given)
    assert datetime.fromisoformat(webhook["client_certificate"]["expires_at"]) == end
    stack.skip(2 * DAY)
    receiver.answer(400)
    acme.change(
        webhook, name="Bank", client_certificate={"certificate": given["certificate"].replace("\n", "\r\n")}
    )
    assert "the client certificate expired at" in sent(acme, webhook)["error"]
