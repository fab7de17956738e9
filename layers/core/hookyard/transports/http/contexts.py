"""What a TLS connection trusts and presents: the same for all, or one webhook's own."""

import os
import ssl
import threading
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import certifi

from hookyard.aws.cache import Cache, room_for_roots
from hookyard.transports.http.causes import SendError, is_shortage
from hookyard.transports.transport import OwnTls

if TYPE_CHECKING:
    from hookyard.transports.http.roots import RootsFolder

MAX_CONTEXTS = room_for_roots()


@dataclass
class _Entry:
    lock: threading.Lock = field(default_factory=threading.Lock)
    context: ssl.SSLContext | None = None


class Contexts:
    """Loading the roots takes tens of milliseconds, so it happens once, and only if TLS is used."""

    def __init__(self, ca_bundle: str | None) -> None:
        self._ca_bundle = ca_bundle
        self._shared = _Entry()
        self._own: Cache[OwnTls, _Entry] = Cache(MAX_CONTEXTS, lambda own, _: self.on_evict(own))
        self._loading = threading.Lock()
        self.on_evict: Callable[[Hashable], None] = lambda own: None
        """An open connection keeps its context in memory, so whoever keeps connections must hear of this."""

    def keeps(self, own: OwnTls | None) -> bool:
        return own is None or own in self._own

    def get(self, own: OwnTls | None) -> ssl.SSLContext:
        entry = self._own.get_or_make(own, _Entry) if own else self._shared
        with entry.lock:
            if entry.context is None:
                # Many at once would take the core from the requests that are under way.
                with self._loading if own else nullcontext():
                    entry.context = _context(self._ca_bundle, own, self._roots if own else None)
            return entry.context

    @cached_property
    def _roots(self) -> "RootsFolder":
        # Imported late, so that a cold start pays nothing for webhooks' own certificates.
        from hookyard.transports.http.roots import RootsFolder

        return RootsFolder(certifi.where())


def present(context: ssl.SSLContext, certificate: str, key: str) -> None:
    """`ssl` reads a key from a file alone, so it is written under a password that only this call knows."""
    # Imported late, so that a cold start pays nothing for client certificates.
    import tempfile

    from cryptography.hazmat.primitives import serialization as formats

    password = os.urandom(32).hex().encode()
    # The key was checked on save.
    loaded = formats.load_pem_private_key(key.encode(), None, unsafe_skip_rsa_key_validation=True)
    locked = loaded.private_bytes(
        formats.Encoding.PEM, formats.PrivateFormat.PKCS8, formats.BestAvailableEncryption(password)
    )
    with tempfile.NamedTemporaryFile() as file:
        file.write(certificate.encode() + locked)
        file.flush()
        context.load_cert_chain(file.name, password=password)


def _context(ca_bundle: str | None, own: OwnTls | None, roots: "RootsFolder | None") -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    # The dialler checks the name: OpenSSL would not let *.example.com cover my_app.example.com.
    context.check_hostname = False
    context.set_alpn_protocols(["http/1.1"])
    if roots:
        context.load_verify_locations(capath=roots.path)
    else:
        context.load_verify_locations(certifi.where())
    if ca_bundle:
        try:
            # Bundles often name their authorities in comments, and `cadata` takes only ASCII.
            context.load_verify_locations(cadata=ca_bundle.encode("ascii", "ignore").decode())
        except (ssl.SSLError, ValueError):
            raise SendError("the sender's CA bundle is not valid PEM; tell its operator") from None
    if own:
        try:
            _make_own(context, own)
        except OSError as error:
            if is_shortage(error):
                raise
            raise SendError(
                "the webhook's ca or client certificate cannot be loaded; save it again"
            ) from None
    return context


def _make_own(context: ssl.SSLContext, own: OwnTls) -> None:
    if own.roots:
        context.load_verify_locations(cadata=own.roots)
        # People also give an intermediate, or the server's own certificate.
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if own.certificate and own.key:
        present(context, own.certificate, own.key)
        # Some servers ask for the certificate only once they have seen the path.
        context.post_handshake_auth = True
