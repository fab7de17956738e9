"""Checks on the certificates and keys that customers paste. Only what was understood is kept."""

import re
import ssl
from base64 import b64decode
from contextlib import suppress
from datetime import UTC, datetime

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_der_private_key,
)

from hookyard.models import limits
from hookyard.models.errors import invalid
from hookyard.models.text import CONTROL
from hookyard.models.webhooks import ClientCertificate
from hookyard.transports.http.contexts import present

MAX_PEM_BYTES = 16 * limits.KIB
_MAX_WITH_NOTES = 256 * limits.KIB  # Tools write attributes, or a whole dump, around each block.

_CERTIFICATE, _KEY = "client_certificate.certificate", "client_certificate.key"
_BLOCK = re.compile(r"-----BEGIN ([A-Z0-9 ]{1,40})-----((?:[^-]++|-(?!----))*+)-----END \1-----")
_BEGINNING = re.compile(r"-----BEGIN ([A-Z0-9 ]{1,40})-----")
_CERTIFICATES = ("CERTIFICATE", "X509 CERTIFICATE", "TRUSTED CERTIFICATE")
# Blocks that are refused, since dropping them in silence would change what is trusted or presented.
_NOT_USED = {
    "X509 CRL": "holds a revocation list, and revocation is not checked; remove it",
    **dict.fromkeys(
        ("PKCS7", "CMS", "PKCS12"),
        "holds a PKCS bundle; take out its certificates, as with: openssl pkcs7 -print_certs -in chain.p7b",
    ),
}
# Pasting turns line breaks into spaces, or into the two characters that JSON has for them.
_BREAKS = re.compile(r"\s+|\\[rn]")
_UNREADABLE = (ValueError, TypeError, UnsupportedAlgorithm, x509.InvalidVersion)
# Checking a larger key takes seconds.
_RSA_BITS = range(2048, 4096 + 1)


def client_certificate(
    certificate: str, key: str | None, stored_key: str | None, now: float
) -> tuple[ClientCertificate, str]:
    """The certificate with its chain, and its key. One text may hold both."""
    chain = _certificates(certificate, _CERTIFICATE)
    if not (key := key or (certificate if "PRIVATE KEY-----" in certificate else stored_key)):
        raise invalid(_KEY, "is required", "required")
    private_key = _private_key(key)
    try:
        own = next((each for each in chain if each.public_key() == private_key.public_key()), None)
    except _UNREADABLE:
        raise invalid(_CERTIFICATE, "holds a certificate that is damaged, or of an unknown kind") from None
    if own is None:
        raise invalid(_KEY, "does not match the certificate")
    chain = [own, *(each for each in chain if each is not own)]
    for each in chain:
        if fault := _out_of_date(each, now):
            raise invalid(
                _CERTIFICATE, fault if each is own else f"has a certificate in its chain that {fault}"
            )
    key = private_key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode()
    try:
        present(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), _pem(chain), key)
    except ssl.SSLError:
        raise invalid(
            _CERTIFICATE, "has a key or a signature that is too weak for TLS, such as SHA-1"
        ) from None
    expires_at = min(each.not_valid_after_utc for each in chain).timestamp()
    return ClientCertificate(_pem(chain), _subject(own), expires_at), key


def roots(text: str, now: float) -> str:
    """The CA certificates as PEM. Some may be out of date, as during a rollover, but not all."""
    certificates = _certificates(text, "ca")
    if all(faults := [_out_of_date(each, now) for each in certificates]):
        raise invalid("ca", str(faults[0]))
    return _pem(certificates)


def _blocks(text: str, field: str) -> list[tuple[str, str]]:
    found = list(_BLOCK.finditer(text[:_MAX_WITH_NOTES]))
    if len(text) > _MAX_WITH_NOTES or sum(len(each[0]) for each in found) > MAX_PEM_BYTES:
        raise invalid(field, "may take at most 16 KiB", "too_long")
    return [(each[1], _BREAKS.sub("", each[2])) for each in found]


def _certificates(text: str, field: str) -> list[x509.Certificate]:
    blocks = [(label, content) for label, content in _blocks(text, field) if label in _CERTIFICATES]
    begun = _BEGINNING.findall(text)
    if unused := next((label for label in begun if label in _NOT_USED), None):
        raise invalid(field, _NOT_USED[unused])
    if not blocks:
        raise invalid(field, "must be PEM, from -----BEGIN CERTIFICATE----- to -----END CERTIFICATE-----")
    ended = sum(text.count(f"-----END {label}-----") for label in _CERTIFICATES)
    if len(blocks) < max(ended, sum(label in _CERTIFICATES for label in begun)):
        raise invalid(field, "holds a certificate that is cut short")
    return list(dict.fromkeys(_certificate(*block, field) for block in blocks))


def _certificate(label: str, content: str, field: str) -> x509.Certificate:
    try:
        return x509.load_der_x509_certificate(b64decode(content))
    except _UNREADABLE:
        fault = "is damaged"
        if label.startswith("TRUSTED"):  # What follows the certificate may forbid trusting it.
            fault = "has OpenSSL's trust settings; remove them with: openssl x509 -in trusted.pem"
        raise invalid(field, f"holds a certificate that {fault}") from None


def _subject(certificate: x509.Certificate) -> str:
    """Never fails: the subject is only shown, and OpenSSL accepts certificates with badly encoded names."""
    with suppress(*_UNREADABLE):
        return CONTROL.sub(" ", certificate.subject.rfc4514_string())[: limits.NAME_LENGTH]
    return f"serial number {certificate.serial_number:X}"[: limits.NAME_LENGTH]


def _private_key(text: str) -> PrivateKeyTypes:
    blocks = [(label, content) for label, content in _blocks(text, _KEY) if label.endswith("PRIVATE KEY")]
    if len(blocks) != 1:
        raise invalid(_KEY, "must be one key in PEM, from -----BEGIN PRIVATE KEY----- to its END line")
    label, content = blocks[0]
    if label.startswith("ENCRYPTED") or content.startswith("Proc-Type"):
        raise invalid(_KEY, "has a passphrase; remove it with: openssl pkey -in locked.key -out client.key")
    try:
        key = load_der_private_key(b64decode(content), None, unsafe_skip_rsa_key_validation=True)
        if not isinstance(key, RSAPrivateKey):
            return key
        if key.key_size not in _RSA_BITS:
            raise invalid(_KEY, f"is an RSA key of {key.key_size:,} bits, and must have 2,048 to 4,096")
        return load_der_private_key(b64decode(content), None)
    except _UNREADABLE:
        raise invalid(_KEY, "is damaged, or is not an RSA, elliptic-curve or Ed25519 key for TLS") from None


def _out_of_date(certificate: x509.Certificate, now: float) -> str | None:
    moment = datetime.fromtimestamp(now, UTC)
    if certificate.not_valid_after_utc < moment:
        return f"expired on {certificate.not_valid_after_utc:%Y-%m-%d at %H:%M} UTC"
    if certificate.not_valid_before_utc > moment:
        return f"is not valid until {certificate.not_valid_before_utc:%Y-%m-%d at %H:%M} UTC"
    return None


def _pem(certificates: list[x509.Certificate]) -> str:
    return "".join(each.public_bytes(Encoding.PEM).decode() for each in certificates)
