"""Which addresses and names a customer may point us at."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network

from hookyard.models.urls import ascii_name

# Listed here because `is_global` differs between Python releases and passes several of these.
_NOT_PUBLIC = {
    "unspecified": ["0.0.0.0/8", "::/128"],
    "loopback": ["127.0.0.0/8", "::1/128"],
    "private": ["10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7", "fec0::/10"],
    "link-local": ["169.254.0.0/16", "fe80::/10"],
    "shared (carrier-grade NAT)": ["100.64.0.0/10"],
    "multicast": ["224.0.0.0/4", "ff00::/8"],
    "NAT64": ["64:ff9b::/96", "64:ff9b:1::/48"],
    "6to4": ["2002::/16", "192.88.99.0/24"],
    "documentation": ["192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24", "2001:db8::/32", "3fff::/20"],
    # The last three are all of IPv6 outside 2000::/3, the only block in public use.
    "reserved": ["192.0.0.0/24", "198.18.0.0/15", "240.0.0.0/4", "2001::/23", "::/3", "4000::/2", "8000::/1"],
}
_REFUSED = [(ip_network(network), kind) for kind, networks in _NOT_PUBLIC.items() for network in networks]


@dataclass(frozen=True)
class TargetRules:
    allowed_networks: tuple[IPv4Network | IPv6Network, ...] = ()
    """Networks that the operator opens although they are not public."""
    blocked_domains: tuple[str, ...] = ()

    def address_refusal(self, address: str) -> str | None:
        """The refusal leaves the address out: it may be the operator's own, found by a look-up."""
        try:
            meant = _unwrapped(ip_address(address))
        except ValueError:
            return "the address is not a valid IP address"
        if any(meant in network for network in self.allowed_networks):
            return None
        kind = next((kind for network, kind in _REFUSED if meant in network), None)
        return f"{kind} addresses are not allowed; use a public address" if kind else None

    def name_refusal(self, host: str) -> str | None:
        if within(host, self.blocked_domains):
            return f"{_comparable(host)} is in a blocked domain, which is not allowed"
        return None


def within(host: str, domains: Iterable[str]) -> bool:
    """Whether the host is one of the domains, or a subdomain of one."""
    dotted = f".{_comparable(host)}"
    return any(dotted.endswith(f".{_comparable(domain)}") for domain in domains)


def _comparable(name: str) -> str:
    name = name.strip().removeprefix("*.").strip(".")
    try:
        return ascii_name(name)
    except UnicodeError:
        return name.lower()


def _unwrapped(address: IPv4Address | IPv6Address) -> IPv4Address | IPv6Address:
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address
