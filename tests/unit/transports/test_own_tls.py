"""Webhooks with their own certificates: what a worker keeps for them, and what they still trust."""

import gc
import ssl
import warnings
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import certifi
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization as formats
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from hookyard.transports.http import contexts
from hookyard.transports.http.sender import Sender
from hookyard.transports.transport import OwnTls, Request
from tests.unit.transports.test_sender import LOOPBACK

KEY = Ed25519PrivateKey.generate()


def live_contexts():
    gc.collect()
    return sum(isinstance(each, ssl.SSLContext) for each in gc.get_objects())


@pytest.fixture
def sender(network, tmp_path, monkeypatch):
    """For which the network's authority is a public root."""
    (tmp_path / "public.pem").write_text(network.ca_pem)
    monkeypatch.setattr("certifi.where", lambda: str(tmp_path / "public.pem"))
    with closing(Sender(LOOPBACK, None, network.resolve)) as sender:
        yield sender


def test_idle_connections_keep_no_more_contexts_than_a_worker_has_room_for(request, receiver, monkeypatch):
    monkeypatch.setattr(contexts, "MAX_CONTEXTS", 23)
    sender = request.getfixturevalue("sender")
    before = live_contexts()
    for number in (*range(120), 119, 97):
        assert sender.send(Request(receiver.url(), {}, b"{}", 30, tls=OwnTls(str(number)))).status_code == 200
    assert (live_contexts() - before, receiver.connections) == (23, 120)


def claiming(issuer, file):
    """A server whose certificate names this issuer, which has not signed it."""
    name, ever = (
        x509.Name.from_rfc4514_string("CN=server"),
        [datetime(year, 1, 1, tzinfo=UTC) for year in (2001, 2099)],
    )
    certificate = x509.CertificateBuilder(issuer, name, KEY.public_key(), 1, *ever).sign(KEY, None)
    key = KEY.private_bytes(formats.Encoding.PEM, formats.PrivateFormat.PKCS8, formats.NoEncryption())
    file.write_bytes(certificate.public_bytes(formats.Encoding.PEM) + key)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(file)
    return context


def test_a_webhooks_own_context_finds_every_public_root_and_loads_none_before(tmp_path):
    with warnings.catch_warnings(action="ignore"):  # Some roots have the serial number 0.
        roots = x509.load_pem_x509_certificates(Path(certifi.where()).read_bytes())
    kept = contexts.Contexts(None)
    own = kept.get(OwnTls("acme/1"))
    assert own.get_ca_certs() == []
    for root in roots:
        there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
        client = own.wrap_bio(back, there)
        server = claiming(root.subject, tmp_path / "server.pem").wrap_bio(there, back, server_side=True)
        for side in (client, server):
            with pytest.raises(ssl.SSLWantReadError):
                side.do_handshake()
        with pytest.raises(ssl.SSLCertVerificationError):
            client.do_handshake()
    assert set(own.get_ca_certs(binary_form=True)) == {
        root.public_bytes(formats.Encoding.DER) for root in roots
    }
