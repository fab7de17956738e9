"""PEM files as tools write them, given to the command."""

import base64
from pathlib import Path

import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

AUTHORITY = trustme.CA()
ISSUED = AUTHORITY.create_child_ca().issue_cert("client.example.com", common_name="Buro")
OWN, INTERMEDIATE = (each.bytes() for each in ISSUED.cert_chain_pems)
KEY, ROOT = ISSUED.private_key_pem.bytes(), AUTHORITY.cert_pem.bytes()
# As `openssl pkcs12 -nodes` writes a friendly name: in Latin-1.
BAG = b"Bag Attributes\n    friendlyName: B\xfcro\n    localKeyID: 01 02\n"


def der(pem):
    return x509.load_pem_x509_certificate(pem).public_bytes(Encoding.DER)


def block(label, content):
    return b"-----BEGIN %s-----\n%s-----END %s-----\n" % (label, base64.encodebytes(content), label)


@pytest.fixture
def create(acme, receiver, run):
    def with_file(flag, content):
        Path("given.pem").write_bytes(content)
        return run("webhooks", "create", "acme", receiver.url(), "-e", "*", flag, "given.pem", "--json")

    return with_file


@pytest.mark.parametrize(
    "content",
    [
        BAG + OWN + BAG + INTERMEDIATE + BAG + KEY,
        OWN + block(b"X509 CERTIFICATE", der(INTERMEDIATE)) + KEY,
        OWN + block(b"TRUSTED CERTIFICATE", der(INTERMEDIATE)) + KEY,
        block(b"EC PARAMETERS", b"\x06\x00") + KEY + b"    00:a1:b2:c3\n" * 2000 + INTERMEDIATE + OWN,
    ],
    ids=["latin-1", "old label", "trusted", "dump"],
)
def test_the_whole_chain_is_read(create, content):
    shown = create("--client-cert", content).json()["client_certificate"]
    assert shown["certificate"] == (OWN + INTERMEDIATE).decode()


def test_a_certificate_whose_name_is_in_latin_1_is_used(create):
    own = der(OWN).replace(b"\x0c\x04Buro", b"\x14\x04B\xfcro")
    shown = create("--client-cert", block(b"CERTIFICATE", own) + KEY).json()["client_certificate"]
    assert der(shown["certificate"].encode()) == own


@pytest.mark.parametrize("flag", ["--client-cert", "--ca"])
@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (block(b"TRUSTED CERTIFICATE", der(ROOT) + b"\x30\x02\xa0\x00"), "trust settings"),
        (block(b"PKCS7", b"\x30\x00"), "openssl pkcs7"),
        (block(b"X509 CRL", b"\x30\x00"), "revocation"),
        (block(b"X509 CERTIFICATE", der(ROOT))[:-40], "cut short"),
        (ROOT[40:], "cut short"),
    ],
    ids=["trust", "pkcs7", "crl", "no end", "no beginning"],
)
def test_what_cannot_be_used_is_refused_and_not_dropped(create, flag, more, cause):
    result = create(flag, KEY + OWN + more)
    assert (result.code, cause in " ".join(result.err.split())) == (1, True)
