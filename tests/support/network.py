"""A private internet on loopback: a certificate authority, a resolver and receivers with names."""

import socket
import ssl
from datetime import UTC, datetime
from functools import cache

import trustme

from tests.support.receiver import Receiver

_LONG_AGO = datetime(2001, 1, 1, tzinfo=UTC)
_FAR_AHEAD = datetime(2099, 1, 1, tzinfo=UTC)


def _server_context(ca, *names, not_before=_LONG_AGO, not_after=_FAR_AHEAD):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert(*names, not_before=not_before, not_after=not_after).configure_cert(context)
    context.sni_callback = lambda sock, name, _: setattr(sock, "asked_name", name)
    return context


# For the receivers whose context no test sees, and so none can change.
_shared_context = cache(_server_context)


class Network:
    def __init__(self, ca=None):
        self._ca = ca or trustme.CA()
        self.ca_pem = self._ca.cert_pem.bytes().decode()
        self.lookups = []
        self._names = {}
        self._receivers = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def resolve(self, host):
        self.lookups.append(host)
        if not self._names.get(host):
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return list(self._names[host])

    def point(self, host, *addresses):
        """With no address, the name stops resolving."""
        self._names[host] = addresses

    def certificate(self, *names, not_before=_LONG_AGO, not_after=_FAR_AHEAD):
        """A server's TLS context, with a certificate from this network's authority."""
        return _server_context(self._ca, *names, not_before=not_before, not_after=not_after)

    def receiver(self, host="receiver.example.com", tls=True):
        """`tls` may also be a context, for a receiver with some other certificate."""
        receiver = Receiver(_shared_context(self._ca, host) if tls is True else tls or None)
        receiver.name = host
        self.point(host, "127.0.0.1")
        self._receivers.append(receiver)
        return receiver

    def close(self):
        for receiver in self._receivers:
            receiver.close()
