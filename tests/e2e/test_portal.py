"""The portal in real Chromium, on the local stack."""

import os
import shutil
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest
import standardwebhooks
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from hookyard.profiles import PROFILES
from hookyard_portal.routes import ROUTES
from tests.support.customer import Customer, ok
from tests.support.local_stack import wait_for
from tests.support.receiver import Reply, drop

NO_BROWSER = (
    "The portal's browser tests need Chromium: run `.venv/bin/playwright install chromium`, "
    "install your system's chromium package, or set HOOKYARD_CHROMIUM to a browser's path."
)
# The browser can look up no name but this one, which stands for the operator's own site.
OTHER_SITE = "shop.test"
FLAGS = [
    f"--host-resolver-rules=MAP {OTHER_SITE} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
]
WIDE, PHONE = {"width": 1280, "height": 900}, {"width": 320, "height": 640}

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        own = playwright.chromium.executable_path
        on_path = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
        found = [os.environ.get("HOOKYARD_CHROMIUM"), *on_path, Path(own).exists() and own]
        if not any(found):
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(NO_BROWSER)
        yield playwright.chromium.launch(executable_path=next(filter(None, found)), args=FLAGS)


@pytest.fixture
def customer(browser, local_stack):
    return Customer(local_stack, f"portal-{uuid.uuid4().hex[:8]}")


@pytest.fixture
def catalog(local_stack):
    entry = {"name": "portal.sample", "description": "A sample.", "example": {"text": "long" * 100}}
    ok(local_stack.api.post("/v1/event-types", json=entry), 201)
    yield
    ok(local_stack.api.delete("/v1/event-types/portal.sample"), 204)


@contextmanager
def tab(browser, *origins, complaints=(), **options):
    """Blocks requests to any other origin, and fails on those and on all else that the console reports."""
    seen = []

    def block(route):
        seen.append(f"a request to {route.request.url}")
        route.abort()

    with browser.new_context(**{"viewport": WIDE} | options) as context:
        context.route(lambda url: not url.startswith(tuple(f"{origin}/" for origin in origins)), block)
        page = context.new_page()
        page.on("console", lambda message: message.type in ("error", "warning") and seen.append(message.text))
        page.on("pageerror", lambda error: seen.append(str(error)))
        yield page
    assert [text for text in seen if not any(known in text for known in complaints)] == []


def link(customer):
    return ok(customer.post("/portal-links", {}), 201)["url"]


def press(page, name, role="button"):
    page.get_by_role(role, name=name).first.click()


@pytest.mark.parametrize("script", [True, False], ids=["with script", "without script"])
def test_a_customer_adds_a_webhook_sees_it_fail_fixes_it_and_resends(
    browser, local_stack, customer, receiver, script
):
    receiver.answer(lambda request: Reply(200, body=b"thanks") if request.path == "/right" else drop())
    with tab(browser, local_stack.url, java_script_enabled=script) as page:
        page.goto(link(customer))
        expect(page).to_have_url(f"{local_stack.url}/portal/webhooks")

        press(page, "Add webhook", "link")
        page.get_by_label("URL", exact=True).fill(receiver.url("/wrong"))
        page.get_by_label("All events").check()
        page.get_by_text("Filter, timeout, retries").click()
        page.get_by_label("Retry schedule").fill("none")
        press(page, "Add webhook")
        expect(page.get_by_role("status")).to_contain_text("Webhook added")
        press(page, "Send test")
        expect(page.get_by_role("status")).to_contain_text("Test failed")

        event_id = customer.publish("order.paid", {"order": 1042})
        wait_for(lambda: customer.deliveries({"id": 1}, status="failed"), "the failure")
        page.reload()
        press(page, "Failed", "link")
        press(page, event_id, "link")
        expect(page.get_by_role("listitem")).to_contain_text("Connection closed without an answer")
        expect(page.locator("#payload")).to_contain_text('"order": 1042')
        delivery = page.url

        press(page, "127.0.0.1", "link")
        press(page, "Edit", "link")
        page.get_by_label("URL", exact=True).fill(receiver.url("/right"))
        press(page, "Save changes")
        press(page, "Reveal")
        secret = page.locator("#secret-text").inner_text()

        page.goto(delivery)
        press(page, "Resend")
        expect(page.get_by_role("status")).to_contain_text("Queued")
        wait_for(lambda: customer.delivery({"id": 1}, event_id)["status"] == "delivered", "the resend")
        page.reload()
        expect(page.get_by_text("Delivered", exact=True)).to_be_visible()
        expect(page.get_by_role("listitem").first).to_contain_text("thanks")

    request = receiver.requests[-1]
    assert standardwebhooks.Webhook(secret).verify(request.body, dict(request.headers))["data"] == {
        "order": 1042
    }


def test_a_link_clicked_on_another_site_signs_in_and_its_token_is_no_referer(
    browser, local_stack, customer, receiver
):
    html = f'<link rel="icon" href="data:,"><a href="{link(customer)}">Manage webhooks</a>'
    receiver.answer(Reply(200, {"Content-Type": "text/html"}, html.encode()))
    site, requests = f"http://{OTHER_SITE}:{receiver.port}", []
    with tab(browser, local_stack.url, site) as page:
        page.on("request", lambda request: requests.append(request))
        page.goto(site)

        press(page, "Manage webhooks", "link")

        expect(page.get_by_text("No webhooks yet")).to_be_visible()
        assert page.url == f"{local_stack.url}/portal/webhooks"
        assert page.evaluate("document.cookie") == ""
        assert {request.all_headers().get("referer") for request in requests} <= {None, f"{site}/"}


def test_a_webhook_is_added_and_its_secret_copied_by_keyboard_alone(browser, local_stack, customer, receiver):
    def reach(target, key):
        expect(target).to_be_visible()
        for _ in range(60):
            if target.evaluate("element => element === document.activeElement"):
                return page.keyboard.press(key)
            page.keyboard.press("Tab")
        raise AssertionError(f"Tab never reached {target}.")

    with tab(browser, local_stack.url, permissions=["clipboard-read", "clipboard-write"]) as page:
        page.goto(link(customer))
        reach(page.get_by_role("link", name="Add webhook"), "Enter")
        reach(page.get_by_label("URL", exact=True), "Home")
        page.keyboard.type(receiver.url())
        reach(page.get_by_label("All events"), "Space")
        reach(page.locator("summary", has_text="Authentication"), "Enter")
        for number in (1, 2):
            expect(page.get_by_label(f"Name of header {number + 1}", exact=True)).to_be_hidden()
            reach(page.get_by_label(f"Name of header {number}", exact=True), "Home")
            page.keyboard.type(f"X-{number}")
            page.keyboard.press("Tab")
            page.keyboard.type("value")
        page.keyboard.press("Enter")
        reach(page.get_by_role("button", name="Reveal"), "Enter")
        reach(page.get_by_role("button", name="Copy the secret"), "Enter")

        expect(page.get_by_role("button", name="Copied")).to_be_visible()
        assert page.evaluate("navigator.clipboard.readText()") == customer.get("/webhooks/1/secret")["secret"]
        expect(page.get_by_role("listitem")).to_have_text(["All events", "X-1", "X-2"])


def test_the_form_shows_what_belongs_to_the_chosen_profile_and_authentication(browser, local_stack, customer):
    profile = next(profile for profile in PROFILES.values() if profile.uses_shared_secret)
    with tab(browser, local_stack.url, java_script_enabled=False) as page:
        page.goto(link(customer))
        press(page, "Add webhook", "link")
        page.get_by_text("Profile and signing").click()
        page.get_by_text("Authentication and headers").click()
        offered = [
            page.get_by_label(name, exact=True)
            for name in (profile.event_types[0], "Shared secret", "Password")
        ]
        for control in offered:
            expect(control).to_be_hidden()

        press(page, profile.title, "radio")
        press(page, "Basic", "radio")

        for control in offered:
            expect(control).to_be_visible()


@pytest.mark.usefixtures("browser", "catalog")
@pytest.mark.parametrize(("scheme", "viewport"), [("light", WIDE), ("dark", PHONE)])
def test_every_page_passes_axe_and_fits_the_screen(
    browser, local_stack, customer, receiver, scheme, viewport
):
    receiver.answer(200, Reply(500, body=b"long" * 300))
    customer.webhook(
        receiver.url("/" + "long" * 60), name="Long" * 50, signing="ed25519", headers={"X-A": "b"}
    )
    customer.publish()
    receiver.wait_for(1)
    event_id = customer.publish("long" * 32, {"text": "long" * 100}, id="e" * 128)
    wait_for(lambda: customer.deliveries({"id": 1}, status="retrying"), "a failed attempt")
    customer.webhook(receiver, require_verification=True, state="paused")
    paths = [
        r.path for r in ROUTES if r.method == "GET" and not r.path.endswith(("{name}", "-file", "enter"))
    ]
    paths += ["/portal/webhooks/2", "/portal/nothing"]
    axe, faults = Axe(), []

    def inspect():
        page.wait_for_load_state()
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        violations = axe.run(page).response["violations"]
        faults.extend((page.url, v["id"], v["nodes"][0]["html"]) for v in violations)
        if page.evaluate("document.documentElement.scrollWidth > innerWidth"):
            faults.append((page.url, "wider than the screen"))

    refusals = [f"status of {status}" for status in (401, 404, 422)]
    with tab(browser, local_stack.url, complaints=refusals, color_scheme=scheme, viewport=viewport) as page:
        page.goto(link(customer))
        for path in paths:
            page.goto(local_stack.url + path.format(id=1, event=event_id))
            inspect()
        page.goto(f"{local_stack.url}/portal/webhooks/1")
        press(page, "Send test")
        expect(page.get_by_role("status")).to_contain_text("Test failed")
        inspect()
        press(page, "Edit", "link")
        page.get_by_label("URL", exact=True).fill("nowhere")
        page.get_by_label("All events").uncheck()
        press(page, "Save changes")
        expect(page.get_by_role("alert")).to_be_visible()
        inspect()

    assert faults == []


def test_the_api_reference_shows_every_route_with_nothing_from_another_host(browser, local_stack):
    paths = ok(local_stack.api.get("/openapi.json"))["paths"]
    with tab(browser, local_stack.url, complaints=["deep link"]) as page:
        page.goto(f"{local_stack.url}/docs")
        expect(page.locator(".opblock")).to_have_count(sum(map(len, paths.values())))
        page.get_by_text("Publish an event", exact=True).click()
        expect(page.locator(".opblock-body")).to_contain_text('"order-42-paid"')
