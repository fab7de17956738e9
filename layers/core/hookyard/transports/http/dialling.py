"""Open a connection to one of a host's vetted addresses, and secure it."""

import errno
import os
import selectors
import socket
import ssl

from urllib3.util.ssl_match_hostname import match_hostname

from hookyard.models.urls import Url
from hookyard.transports.deadlines import Deadline
from hookyard.transports.http.causes import SendError, during, in_handshake, is_shortage
from hookyard.transports.http.contexts import Contexts
from hookyard.transports.transport import OwnTls

_MAX_ADDRESSES = 8
_MAX_RACING = 3  # A batch can dial 100 hosts at once, and Lambda allows 1,024 descriptors.
_HEAD_START = 0.25  # seconds that an address has before the next is tried beside it (RFC 8305)


class Dialler:
    def __init__(self, ca_bundle: str | None) -> None:
        self.contexts = Contexts(ca_bundle)

    def dial(
        self, url: Url, addresses: list[str], deadline: Deadline, tls: OwnTls | None = None
    ) -> tuple[socket.socket, str]:
        """The socket and the address that it leads to. If all fail, the first error is raised."""
        untried = addresses[:_MAX_ADDRESSES]
        errors: list[OSError | SendError] = []
        while untried:
            with during("connecting"):
                winner = _race(untried, url.port, deadline, errors)
            if winner is None:
                break
            sock, address = winner
            if url.scheme == "http":
                return winner
            try:
                with sock, during("negotiating TLS"):
                    return self._secure(sock, url.host, deadline, tls), address
            except (OSError, SendError) as error:
                # An address that got this far says more than one that refused.
                errors.insert(0, error)
                untried.remove(address)
                if isinstance(error, TimeoutError):
                    break
        # An address that could not even be tried might have answered.
        raise next(filter(is_shortage, errors), errors[0])

    def _secure(
        self, sock: socket.socket, host: str, deadline: Deadline, tls: OwnTls | None
    ) -> ssl.SSLSocket:
        context = self.contexts.get(tls)
        # Python counts a socket's timeout over the whole handshake, not for each read.
        sock.settimeout(deadline.remaining())
        secured = context.wrap_socket(sock, server_hostname=host, do_handshake_on_connect=False)
        try:
            secured.do_handshake()
            match_hostname(secured.getpeercert(), host)  # type: ignore[arg-type]
        except OSError as error:
            with secured:
                raise in_handshake(error, cipher_agreed=secured.cipher() is not None) from None
        except ValueError:
            secured.close()
            raise SendError(f"certificate is for another host name than {host}") from None
        return secured


def _race(
    addresses: list[str], port: int, deadline: Deadline, errors: list[OSError | SendError]
) -> tuple[socket.socket, str] | None:
    """Start the addresses in turn, beside the latest slow ones. The first to connect wins."""
    waiting = list(addresses)
    racing: dict[str, socket.socket] = {}
    try:
        with selectors.DefaultSelector() as selector:
            while waiting or racing:
                patience = deadline.remaining()
                if waiting:
                    address = waiting.pop(0)
                    if len(racing) == _MAX_RACING:
                        with racing.pop(next(iter(racing))) as oldest:
                            selector.unregister(oldest)
                    try:
                        racing[address] = _start(address, port)
                    except OSError as error:
                        errors.append(error)
                        continue
                    selector.register(racing[address], selectors.EVENT_WRITE, address)
                if waiting:
                    patience = min(_HEAD_START, patience / (len(waiting) + 1))
                for ready, _ in selector.select(patience):
                    selector.unregister(ready.fileobj)
                    sock = racing.pop(ready.data)
                    code = sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
                    if not code:
                        return sock, ready.data
                    sock.close()
                    errors.append(OSError(code, os.strerror(code)))
        return None
    finally:
        for sock in racing.values():
            sock.close()


def _start(address: str, port: int) -> socket.socket:
    sock = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET)
    sock.setblocking(False)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    code = sock.connect_ex((address, port))
    if code not in (0, errno.EINPROGRESS):
        sock.close()
        raise OSError(code, os.strerror(code))
    return sock
