"""DNS: turning a host into the addresses that may be dialled, within a deadline."""

import socket
import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from hookyard.models.targets import TargetRules
from hookyard.transports.deadlines import Deadline
from hookyard.transports.http.causes import SendError, during, is_shortage, shortage

Resolve = Callable[[str], list[str]]

# Each holds a thread and a socket, and Lambda allows 1,024 of either.
MAX_LOOKUPS = 400
MAX_LOOKUPS_OF_A_TENANT = 128


class Refused(SendError):
    """The target rules forbid this host."""


def system_resolve(host: str) -> list[str]:
    try:
        return [str(answer[4][0]) for answer in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]
    except socket.gaierror as error:
        if error.errno == socket.EAI_MEMORY:
            raise shortage("memory") from None
        # Out of descriptors, the C library may call the name unknown. Opening a socket raises the real error.
        socket.socket().close()
        raise


class Resolver:
    """A look-up cannot be interrupted, so it runs on a standing thread that the caller can abandon.

    Callers share a look-up that is under way: a name whose servers hang ties up one thread only.
    No caller waits for a free thread, since that wait would count as the receiver's timeout.
    """

    def __init__(self, rules: TargetRules, resolve: Resolve) -> None:
        self._rules = rules
        self._resolve = resolve
        self._lock = threading.Lock()
        self._threads: ThreadPoolExecutor | None = None
        self._under_way: dict[str, Future[list[str]]] = {}
        self._by_tenant: Counter[int | None] = Counter()

    def vetted_addresses(self, host: str, deadline: Deadline, tenant: int | None = None) -> list[str]:
        """IPv4 comes first, as it is all that Lambda can reach from outside a VPC."""
        if refusal := self._rules.name_refusal(host):
            raise Refused(refusal)
        addresses = [host] if _is_address(host) else self._look_up(host, deadline, tenant)
        for address in addresses:
            if refusal := self._rules.address_refusal(address):
                raise Refused(f"cannot send to {host}: {refusal}")
        return sorted(dict.fromkeys(addresses), key=lambda address: ":" in address)

    def close(self) -> None:
        with self._lock:
            threads, self._threads = self._threads, None
        if threads:
            threads.shutdown(wait=False)

    def _look_up(self, host: str, deadline: Deadline, tenant: int | None) -> list[str]:
        with self._lock:
            lookup = self._under_way.get(host) or self._start(host, tenant)
        with during("looking up the host name"):
            addresses = lookup.result(deadline.remaining())
        if not addresses:
            raise SendError(f"host name {host} does not resolve")
        return addresses

    def _start(self, host: str, tenant: int | None) -> Future[list[str]]:
        """The caller holds the lock."""
        used_up = tenant is not None and self._by_tenant[tenant] >= MAX_LOOKUPS_OF_A_TENANT
        if used_up or len(self._under_way) >= MAX_LOOKUPS:
            raise shortage("threads for looking up host names")
        self._threads = self._threads or ThreadPoolExecutor(MAX_LOOKUPS, "resolver")
        lookup: Future[list[str]] = Future()
        try:
            self._threads.submit(self._ask, host, tenant, lookup)
        except RuntimeError:
            # The system gave no thread. The pool now counts one too many, and would let look-ups queue.
            self._threads.shutdown(wait=False)
            self._threads = None
            raise shortage("threads") from None
        self._under_way[host] = lookup
        self._by_tenant[tenant] += 1
        return lookup

    def _ask(self, host: str, tenant: int | None, lookup: Future[list[str]]) -> None:
        addresses: list[str] = []
        failure: Exception | None = None
        try:
            addresses = self._resolve(host)
        except (OSError, SendError) as error:
            failure = error if is_shortage(error) else None
        except UnicodeError:
            pass
        except Exception as error:
            failure = error
        with self._lock:
            if self._under_way.get(host) is lookup:
                del self._under_way[host]
                self._by_tenant -= Counter([tenant])
        if failure:
            lookup.set_exception(failure)
        else:
            lookup.set_result(addresses)


def _is_address(host: str) -> bool:
    # `parse_url` leaves no name that has a colon or ends in a number.
    return ":" in host or host.rpartition(".")[2].isdigit()
