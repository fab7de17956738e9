"""Why a send failed, in words that a customer can act on.

An exception's own text is never used: it may quote the URL or the reply.
"""

import errno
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
}
_NOT_TLS = "the server does not speak TLS on this port"
_OLD_TLS = "the server does not support TLS 1.2 or later"
_BY_TLS_REASON = {
    "WRONG_VERSION_NUMBER": _NOT_TLS,
    "RECORD_LAYER_FAILURE": _NOT_TLS,
    "UNSUPPORTED_PROTOCOL": _OLD_TLS,
    "TLSV1_ALERT_PROTOCOL_VERSION": _OLD_TLS,
    "TLSV13_ALERT_CERTIFICATE_REQUIRED": "the server demands a client certificate",
    "TLSV1_UNRECOGNIZED_NAME": "the server has no certificate for this host name",
}


class SendError(Exception):
    """A failure whose text is fit to store and show."""

    def __init__(self, cause: str, *, timed_out: bool = False) -> None:
        super().__init__(cause)
        self.cause = cause
        self.timed_out = timed_out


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


def explain(error: OSError | SendError, timeout: float) -> SendError:
    if isinstance(error, SendError):
        return error
    if isinstance(error, TimeoutError):
        stage = f" (while {error.stage})" if isinstance(error, OutOfTime) else ""
        return SendError(f"no answer in {round(timeout, 2):g} s{stage}", timed_out=True)
    if isinstance(error, ssl.SSLCertVerificationError):
        return SendError(_BY_VERIFY_CODE.get(error.verify_code, "certificate could not be verified"))
    if isinstance(error, ssl.SSLEOFError | ssl.SSLZeroReturnError):
        return SendError(_CLOSED)
    if isinstance(error, ssl.SSLError):
        return SendError(_BY_TLS_REASON.get(error.reason, "TLS negotiation failed"))
    return SendError(_BY_ERRNO.get(error.errno, "connection failed"))
