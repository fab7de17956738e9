"""The public roots as a folder, from which OpenSSL reads only those that a handshake asks for.

A TLS context that loads them all takes nearly a megabyte, and webhooks can each need a context.
"""

import hashlib
import re
import shutil
import ssl
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

_PEM = re.compile(r"-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----")
_SEQUENCE, _SET, _UTF8, _VERSION = 0x30, 0x31, 0x0C, 0xA0
_TEXT_ENCODINGS = {_UTF8: "utf-8", 0x13: "ascii", 0x14: "latin-1", 0x16: "ascii", 0x1E: "utf-16-be"}


class RootsFolder:
    """Laid out as by `openssl rehash`. It lasts as long as this object."""

    def __init__(self, bundle: str) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="hookyard-roots-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        taken: Counter[str] = Counter()
        for pem in _PEM.findall(Path(bundle).read_text("ascii", "ignore")):
            name = _subject_hash(ssl.PEM_cert_to_DER_cert(pem))
            (self.path / f"{name}.{taken[name]}").write_text(pem)
            taken[name] += 1


def _subject_hash(certificate: bytes) -> str:
    """OpenSSL's hash of the subject, with each text as lower-case UTF-8 with single spaces."""
    [(_, whole)] = _decoded(certificate)
    _, signed = next(_decoded(whole))
    # The serial number, algorithm, issuer and validity come first.
    subject = [content for tag, content in _decoded(signed) if tag != _VERSION][4]
    parts = (sorted(_canonical(each) for _, each in _decoded(part)) for _, part in _decoded(subject))
    canonical = b"".join(_encoded(_SET, b"".join(part)) for part in parts)
    return hashlib.sha1(canonical, usedforsecurity=False).digest()[3::-1].hex()


def _canonical(attribute: bytes) -> bytes:
    kind, (tag, value) = _decoded(attribute)
    if encoding := _TEXT_ENCODINGS.get(tag):
        tag, value = _UTF8, b" ".join(value.decode(encoding).encode().lower().split())
    return _encoded(_SEQUENCE, _encoded(*kind) + _encoded(tag, value))


def _decoded(der: bytes) -> Iterator[tuple[int, bytes]]:
    """The tag and content of each value."""
    while der:
        start = 2 + max(0, der[1] - 0x80)
        end = start + (der[1] if start == 2 else int.from_bytes(der[2:start]))
        yield der[0], der[start:end]
        der = der[end:]


def _encoded(tag: int, content: bytes) -> bytes:
    length = len(content).to_bytes(4).lstrip(b"\0")
    return bytes([tag, len(content)] if len(content) < 0x80 else [tag, 0x80 + len(length), *length]) + content
