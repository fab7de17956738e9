"""Every route, taken from the routers, against every kind of caller.

Who may use a route is worked out here from the manual's table of roles, not from what the route declares.
"""

import copy
import re

import pytest
from moto.core import DEFAULT_ACCOUNT_ID
from moto.dynamodb import dynamodb_backends

from hookyard.profiles import PROFILES
from hookyard_api.handler import SURFACES
from hookyard_api.native import NATIVE
from hookyard_portal.routes import ROUTES
from tests.support.customer import Customer, ok
from tests.support.stack import OPERATOR_KEY, REGION
from tests.support.vendors import VENDORS

MARK = "belongs-to-acme"
READS = {"get_item", "batch_get_item", "query", "get_secret_value"}
EVERYONE = {"nobody", "revoked", "operator", "publisher", "admin", "viewer", "stranger"}


class World:
    def __init__(self, stack, acme, receiver):
        self.stack, self.acme, self.receiver = stack, acme, receiver
        self.other = Customer(stack, "other")
        self.spare = {"tenant": acme.key(), "global": self._global_key("publisher")}
        self.keys = {
            "nobody": None,
            "operator": OPERATOR_KEY,
            "publisher": self._global_key("publisher")["key"],
            "admin": acme.key("admin")["key"],
            "viewer": acme.key("viewer")["key"],
            "stranger": self.other.key("admin")["key"],
        }
        self.revoked = acme.key("admin")
        self.keys["revoked"] = self.revoked["key"]
        self.webhooks = {
            name: acme.webhook(receiver.url(f"/{MARK}"), ["order.paid"], profile=name) for name in PROFILES
        }
        acme.publish("order.paid", {"note": MARK}, id="event-1")
        ok(stack.api.post("/v1/event-types", json={"name": "order.paid"}), 201)
        stack.settle()

    def _global_key(self, role):
        return ok(self.stack.api.post("/v1/keys", json={"role": role}), 201)

    def begin(self):
        ok(self.stack.api.delete(f"{self.acme.path}/keys/{self.revoked['id']}"), 204)
        self._table = dynamodb_backends[DEFAULT_ACCOUNT_ID][REGION].tables
        self._items = copy.deepcopy(self._table["table"].items)

    def fill(self, path, profile="standard"):
        values = {
            **self.webhooks[profile],
            "tenant": "acme",
            "event": "event-1",
            "name": "order.paid",
            "asset": "start.js",
            "key_id": self.spare["tenant" if "{tenant}" in path else "global"]["id"],
        }
        return re.sub(r"\{(\w+)\+?\}", lambda name: str(values[name[1]]), path)

    def attempt(self, api, method, path, **options):
        """The response, and whether the request changed or sent anything. The table is then put back."""
        self.stack.calls.clear()
        sent = len(self.receiver.requests)
        response = api.request(method, path, allow_redirects=False, **options)
        acted = any(name not in READS for name, _ in self.stack.calls) or len(self.receiver.requests) > sent
        if acted:
            self._table["table"].items = copy.deepcopy(self._items)
        return response, acted


@pytest.fixture
def world(stack, acme, receiver):
    return World(stack, acme, receiver)


def check(world, who, expected, api, method, path, **options):
    """`expected` is the refusal's status, or None where the caller is let in."""
    response, acted = world.attempt(api, method, path, **options)
    where = f"{method} {path} as {who}: {response.status_code} {response.text[:200]}"
    if expected is None:
        assert response.status_code < 500 and response.status_code not in (401, 403, 404, 405), where
    else:
        assert (response.status_code, acted) == (expected, False), where
    if expected or who == "stranger":
        assert MARK not in response.text, where
    if who != "admin" and who != "operator":
        secrets = [world.acme.tenant["app_key"], *(webhook["secret"] for webhook in world.webhooks.values())]
        assert not any(secret in response.text for secret in secrets), where
    return response


def native_roles(method, path):
    if not path.startswith("/v1/"):
        return EVERYONE
    if path.startswith("/v1/event-types") and method == "GET":
        return EVERYONE - {"nobody", "revoked"}
    within = path.removeprefix("/v1/tenants/{tenant}")
    if within == path or (within == "" and method != "GET") or within.endswith("/unblock"):
        return {"operator"}
    if within.startswith("/events") and method == "POST":
        return {"operator", "publisher"}
    if method == "GET" and within.startswith(("/webhooks", "/events")) and not within.endswith("/secret"):
        return {"operator", "admin", "viewer"}
    return {"operator", "admin"}


def refusal(who, allowed, names_acme):
    if who in allowed:
        return None
    return 401 if who in ("nobody", "revoked") else 404 if who == "stranger" and names_acme else 403


def test_every_native_route_admits_exactly_its_roles(world):
    world.begin()
    for route in NATIVE.routes:
        for who, key in world.keys.items():
            expected = refusal(who, native_roles(route.method, route.path), "{tenant}" in route.path)
            check(world, who, expected, world.stack.caller(key), route.method, world.fill(route.path))


@pytest.mark.parametrize(
    "surface", [each for each in SURFACES if each is not NATIVE], ids=lambda s: s.routes[0].path
)
def test_every_dialect_route_admits_exactly_its_roles(world, surface):
    profile = surface.routes[0].respond.__module__.rpartition(".")[2].replace("_", "-")
    [vendor] = [vendor for vendor in VENDORS if vendor.profile == profile]
    world.begin()
    for route in surface.routes:
        reads = route.method == "GET" and not route.path.endswith("/test")
        allowed = {"admin", "viewer"} if reads else {"admin"}
        # Where the path names no tenant, the key does: an operator's has none, a stranger's its own.
        allowed |= {"operator"} if "{tenant}" in route.path else set() if "{" in route.path else {"stranger"}
        for who, key in world.keys.items():
            owner = world.other if who == "stranger" else world.acme
            headers = {"apikey": owner.tenant["app_key"], "Authorization": key and f"{vendor.scheme} {key}"}
            expected, path = refusal(who, allowed, "{" in route.path), world.fill(route.path, profile)
            response = check(
                world, who, expected, world.stack.caller(None), route.method, path, headers=headers
            )
            assert expected is None or vendor.is_error(expected, response.json())


def token_in(page):
    return re.search(r'name="csrf" value="([^"]+)"', page.text)[1]


def portal_browser(world, who):
    """A session with its cookies, and its forms' token if it got in."""
    browser = world.stack.caller(None)
    form = {"csrf": token_in(browser.get("/portal/sign-in")), "key": world.keys[who] or ""}
    page = browser.post("/portal/sign-in", data=form)
    assert page.url.endswith("/portal/webhooks") == (who in ("admin", "viewer", "stranger", "revoked")), who
    return browser, token_in(page)


def test_every_portal_route_admits_exactly_its_roles(world):
    browsers = {who: portal_browser(world, who) for who in world.keys}
    world.begin()
    public = re.compile(r"/portal/(enter|link-expired|sign-in|static/.*)")
    shown_to_viewers = re.compile(r"/portal(/catalog|/events.*|/webhooks(/\{id\}(/deliveries/\{event\})?)?)?")
    for route in ROUTES:
        if public.fullmatch(route.path):
            continue
        for who, (signed_in, csrf) in browsers.items():
            browser = world.stack.caller(None)
            browser.cookies.update(signed_in.cookies)
            reads = route.path == "/portal/sign-out" or (
                route.method == "GET" and shown_to_viewers.fullmatch(route.path)
            )
            expected = {
                "admin": None,
                "viewer": None if reads else 403,
                "stranger": 404 if "{" in route.path else None,
            }
            form = {"csrf": csrf} if route.method == "POST" else None
            response = check(
                world, who, expected.get(who, 303), browser, route.method, world.fill(route.path), data=form
            )
            turned_away = response.headers.get("Location", "").partition("?")[0].endswith("/portal/sign-in")
            assert turned_away == (who not in expected or route.path == "/portal/sign-out"), (who, route.path)
