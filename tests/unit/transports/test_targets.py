from ipaddress import ip_network

import pytest

from hookyard.models.targets import TargetRules, within

REFUSED = {
    "loopback": ["127.0.0.1", "127.255.255.254", "::1", "::ffff:127.0.0.1"],
    "private": ["10.0.0.1", "172.16.0.0", "172.31.255.255", "192.168.1.1", "fd12::1", "fec0::1"],
    "link-local": ["169.254.0.1", "fe80::1", "fe80::1%eth0", "::ffff:a9fe:1"],
    "shared": ["100.64.0.0", "100.127.255.255", "::ffff:100.64.0.1"],
    "multicast": ["224.0.0.1", "239.255.255.255", "ff0e::1"],
    "unspecified": ["0.0.0.0", "0.1.2.3", "::"],
    "NAT64": ["64:ff9b::7f00:1", "64:ff9b:1::1"],
    "6to4": ["2002:7f00:1::", "192.88.99.1"],
    "documentation": ["192.0.2.1", "2001:db8::1"],
    "reserved": ["255.255.255.255", "198.18.0.1", "192.0.0.8", "::7f00:1", "::ffff:0:7f00:1", "2001::1"],
    "not a valid": ["", "example.com", "0177.0.0.1"],
}


@pytest.mark.parametrize(("address", "kind"), [(a, kind) for kind in REFUSED for a in REFUSED[kind]])
def test_an_address_that_is_not_public_is_refused_by_kind(address, kind):
    assert kind in TargetRules().address_refusal(address)


@pytest.mark.parametrize(
    "address",
    ["11.0.0.0", "100.63.255.255", "100.128.0.0", "172.32.0.0", "::ffff:11.0.0.1", "2600::1", "2001:200::1"],
)
def test_a_public_address_is_allowed(address):
    assert TargetRules().address_refusal(address) is None


def test_an_allowed_network_opens_only_itself():
    rules = TargetRules(allowed_networks=(ip_network("10.1.0.0/16"), ip_network("fd00::/64")))
    addresses = ["10.1.2.3", "::ffff:10.1.2.3", "fd00::5", "10.2.0.1", "fd01::5", "127.0.0.1"]
    assert [a for a in addresses if not rules.address_refusal(a)] == addresses[:3]


@pytest.mark.parametrize(
    ("host", "domain", "inside"),
    [
        ("example.com", "example.com", True),
        ("a.b.EXAMPLE.com.", "Example.Com", True),
        ("a.example.com", " .example.com. ", True),
        ("a.example.com", "*.example.com", True),
        ("a.xn--bcher-kva.example", "Bücher.example", True),
        ("bücher.example", "xn--bcher-kva.example", True),
        ("notexample.com", "example.com", False),
        ("example.com.other.example", "example.com", False),
        ("example.com", "a.example.com", False),
        ("example.com", "", False),
    ],
)
def test_a_blocked_domain_covers_its_subdomains_in_any_spelling(host, domain, inside):
    assert within(host, ["unrelated.example", domain]) is inside
    assert bool(TargetRules(blocked_domains=(domain,)).name_refusal(host)) is inside
