"""Every route, taken from the routers, against every kind of caller.

Who may use a route is worked out here from the manual's table of roles, not from what the route declares.
"""

import re

import pytest

from hookyard_api.handler import SURFACES
from hookyard_api.native import NATIVE
from hookyard_portal.routes import ROUTES
from tests.support.access import World, check
from tests.support.vendors import VENDORS

EVERYONE = {"nobody", "revoked", "operator", "publisher", "admin", "viewer", "stranger"}


@pytest.fixture
def world(stack, acme, receiver):
    return World(stack, acme, receiver)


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
    if (
        method == "GET"
        and within.startswith(("/webhooks", "/events", "/jobs", "/statistics"))
        and not within.endswith("/secret")
    ):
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
