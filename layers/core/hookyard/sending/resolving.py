"""Turn a host into the addresses that may be dialled, within a deadline."""

import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from hookyard.sending.causes import SendError, during
from hookyard.sending.clocks import Deadline
from hookyard.sending.targets import TargetRules

Resolve = Callable[[str], list[str]]

_MAX_LOOKUPS = 64


class Refused(SendError):
    """The target rules forbid this host."""


def system_resolve(host: str) -> list[str]:
    return [str(answer[4][0]) for answer in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


class Resolver:
    """A look-up cannot be interrupted, so it runs on a standing thread that the caller can abandon.

    Callers share a look-up that is under way: a name whose servers hang ties up one thread only.
    """

    def __init__(self, rules: TargetRules, resolve: Resolve) -> None:
        self._rules = rules
        self._resolve = resolve
        self._lock = threading.Lock()
        self._threads: ThreadPoolExecutor | None = None
        self._under_way: dict[str, Future[list[str]]] = {}

    def vetted_addresses(self, host: str, deadline: Deadline) -> list[str]:
        """IPv4 comes first, as it is all that Lambda can reach from outside a VPC."""
        if refusal := self._rules.name_refusal(host):
            raise Refused(refusal)
        addresses = [host] if _is_address(host) else self._look_up(host, deadline)
        for address in addresses:
            if refusal := self._rules.address_refusal(address):
                raise Refused(f"cannot send to {host}: {refusal}")
        return sorted(dict.fromkeys(addresses), key=lambda address: ":" in address)

    def close(self) -> None:
        with self._lock:
            threads, self._threads = self._threads, None
        if threads:
            threads.shutdown(wait=False)

    def _look_up(self, host: str, deadline: Deadline) -> list[str]:
        with self._lock:
            if host not in self._under_way:
                self._threads = self._threads or ThreadPoolExecutor(_MAX_LOOKUPS, "resolver")
                self._under_way[host] = self._threads.submit(self._ask, host)
            lookup = self._under_way[host]
        with during("looking up the host name"):
            addresses = lookup.result(deadline.remaining())
        if not addresses:
            raise SendError(f"host name {host} does not resolve")
        return addresses

    def _ask(self, host: str) -> list[str]:
        try:
            return self._resolve(host)
        except (OSError, UnicodeError):
            return []
        finally:
            with self._lock:
                del self._under_way[host]


def _is_address(host: str) -> bool:
    # `parse_url` leaves no name that has a colon or ends in a number.
    return ":" in host or host.rpartition(".")[2].isdigit()
