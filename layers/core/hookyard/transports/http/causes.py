"""Why a send failed, in words that a customer can act on.

An exception's own text is not used, but for OpenSSL's fixed phrases: it may quote the URL or the reply.
"""

import errno
import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

_CLOSED = "connection closed without an answer"
_BY_ERRNO: dict[int | None, str] = {
    errno.ECONNREFUSED: "connection refused",
    errno.ECONNRESET: "connection reset without an answer",
    errno.ECONNABORTED: _CLOSED,
    errno.EPIPE: _CLOSED,
    errno.ENOTCONN: _CLOSED,
    errno.EHOSTUNREACH: "host unreachable",
    errno.ENETUNREACH: "network unreachable",
    errno.EADDRNOTAVAIL: "network unreachable",
    errno.EAFNOSUPPORT: "network unreachable",
}
# OpenSSL's X509_V_ERR_* numbers.
_BY_VERIFY_CODE = {
    9: "certificate not valid yet",
    10: "certificate expired",
    18: "certificate is self-signed",
    19: "certificate is from an untrusted authority",
    20: "certificate is from an untrusted authority, or an intermediate certificate is missing",
    66: "certificate has a key that is too small",
    67: "certificate is from an authority whose key is too small",
    68: "certificate is signed with an algorithm that is too weak, such as SHA-1",
}
_NOT_TLS = "the server does not speak TLS on this port"
_OLD_TLS = "the server does not support TLS 1.2 or later"
_NO_CIPHER = (
    "TLS negotiation failed: the two sides have no cipher suite, curve or signature algorithm in common; "
    "the server needs TLS 1.3, or TLS 1.2 with ECDHE and AES-GCM or ChaCha20"
)
_NEEDS_CERTIFICATE = "the server demands a client certificate"
_BY_TLS_REASON = {
    "WRONG_VERSION_NUMBER": _NOT_TLS,
    "RECORD_LAYER_FAILURE": _NOT_TLS,
    "UNSUPPORTED_PROTOCOL": _OLD_TLS,
    "TLSV1_ALERT_PROTOCOL_VERSION": _OLD_TLS,
    "SSLV3_ALERT_HANDSHAKE_FAILURE": _NO_CIPHER,
    "TLSV1_ALERT_INSUFFICIENT_SECURITY": _NO_CIPHER,
    "WRONG_CIPHER_RETURNED": _NO_CIPHER,
    "WRONG_CURVE": "the server chose an elliptic curve that was not offered",
    "WRONG_SIGNATURE_TYPE": "the server signs its TLS handshake with a weak algorithm, such as SHA-1",
    "DH_KEY_TOO_SMALL": "the server's Diffie-Hellman key is too small; it needs 2,048 bits, or ECDHE",
    "UNSAFE_LEGACY_RENEGOTIATION_DISABLED": "the server does not support secure TLS renegotiation (RFC 5746)",
    "TLSV1_ALERT_NO_APPLICATION_PROTOCOL": "the server does not offer HTTP/1.1 over TLS (ALPN)",
    "TLSV1_ALERT_INTERNAL_ERROR": (
        "the server had an internal error in the TLS handshake; it may have no certificate for this name"
    ),
    "TLSV1_ALERT_ACCESS_DENIED": "the server denied access during the TLS handshake",
    "TLSV13_ALERT_CERTIFICATE_REQUIRED": _NEEDS_CERTIFICATE,
    "TLSV1_ALERT_UNKNOWN_CA": "the server does not trust the authority of the client certificate",
    "SSLV3_ALERT_BAD_CERTIFICATE": "the server demands a client certificate, and got none that it accepts",
    "SSLV3_ALERT_CERTIFICATE_UNKNOWN": "the server does not accept the client certificate",
    "SSLV3_ALERT_UNSUPPORTED_CERTIFICATE": "the server does not accept this kind of client certificate",
    "SSLV3_ALERT_CERTIFICATE_EXPIRED": "the server says that the client certificate has expired",
    "SSLV3_ALERT_CERTIFICATE_REVOKED": "the server says that the client certificate is revoked",
    "TLSV1_UNRECOGNIZED_NAME": "the server has no certificate for this host name",
}
_SHORT_OF: dict[int | None, str] = {
    errno.EMFILE: "file descriptors",
    errno.ENFILE: "file descriptors",
    errno.ENOBUFS: "memory",
    errno.ENOMEM: "memory",
}
# How Python words an error of OpenSSL's, such as "[SSL] tlsv1 alert decode error (_ssl.c:1006)".
_OPENSSL_WORDS = re.compile(r"\] ([a-z0-9/ ]+) \(_ssl")


class SendError(Exception):
    """A failure whose text is fit to store and show."""

    def __init__(self, cause: str, *, timed_out: bool = False, ours: bool = False) -> None:
        super().__init__(cause)
        self.cause = cause
        self.timed_out = timed_out
        self.ours = ours
        """The sender ran short of something, so this says nothing of the receiver."""


class OutOfTime(TimeoutError):
    """The deadline passed at some other point than the wait for the answer."""

    def __init__(self, stage: str) -> None:
        super().__init__()
        self.stage = stage


@contextmanager
def during(stage: str) -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        raise OutOfTime(stage) from None


def shortage(of: str) -> SendError:
    return SendError(f"the sender is short of {of} just now", ours=True)


def is_shortage(error: OSError | SendError) -> bool:
    if isinstance(error, SendError):
        return error.ours
    # An SSLError's number is OpenSSL's own.
    return not isinstance(error, ssl.SSLError) and error.errno in _SHORT_OF


def in_handshake(error: OSError, cipher_agreed: bool) -> OSError | SendError:
    """The error, or a better one where it matters how far the handshake had come."""
    if isinstance(error, ssl.SSLEOFError | ssl.SSLZeroReturnError | ConnectionError):
        if cipher_agreed:
            return SendError(
                "the server hung up late in the TLS handshake; it may demand a client certificate"
            )
        return SendError(
            "the server hung up during the TLS handshake; it may not know this host name, "
            "or have no TLS version or cipher suite in common with the sender"
        )
    # TLS 1.2 has one alert for this and for having no cipher in common.
    if cipher_agreed and isinstance(error, ssl.SSLError) and _tls_cause(error) == _NO_CIPHER:
        return SendError(_NEEDS_CERTIFICATE)
    return error


def explain(error: OSError | SendError, timeout: float) -> SendError:
    if isinstance(error, SendError):
        return error
    if is_shortage(error):
        return shortage(_SHORT_OF[error.errno])
    if isinstance(error, TimeoutError):
        stage = f" (while {error.stage})" if isinstance(error, OutOfTime) else ""
        return SendError(f"no answer in {round(timeout, 2):g} s{stage}", timed_out=True)
    if isinstance(error, ssl.SSLCertVerificationError):
        return SendError(_BY_VERIFY_CODE.get(error.verify_code, "certificate could not be verified"))
    if isinstance(error, ssl.SSLEOFError | ssl.SSLZeroReturnError):
        return SendError(_CLOSED)
    if isinstance(error, ssl.SSLError):
        return SendError(_tls_cause(error))
    return SendError(_BY_ERRNO.get(error.errno, "connection failed"))


def _tls_cause(error: ssl.SSLError) -> str:
    # Python has no name for the newer of OpenSSL's reasons, which then come as words alone.
    words = _OPENSSL_WORDS.search(str(error))
    reason = getattr(error, "reason", None) or (words[1].upper().replace(" ", "_") if words else "UNKNOWN")
    return _BY_TLS_REASON.get(reason) or f"TLS negotiation failed: {reason.lower().replace('_', ' ')}"
