"""The portal in real Chromium, on the local stack."""

import uuid

import pytest
import standardwebhooks
from playwright.sync_api import expect

from tests.support.browser import OTHER_SITE, PHONE, chromium, faults_of, press, tab
from tests.support.customer import Customer, ok
from tests.support.local_stack import wait_for
from tests.support.receiver import Reply, drop


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def customer(browser, local_stack):
    return Customer(local_stack, f"portal-{uuid.uuid4().hex[:8]}")


def link(customer):
    return ok(customer.post("/portal-links", {}), 201)["url"]


def test_without_script_a_customer_adds_a_webhook_sees_it_fail_fixes_it_and_resends(
    browser, local_stack, customer, receiver
):
    receiver.answer(lambda request: Reply(200, body=b"thanks") if request.path == "/right" else drop())
    with tab(browser, local_stack.url, java_script_enabled=False) as page:
        page.goto(link(customer))
        expect(page).to_have_url(f"{local_stack.url}/portal/t/{customer.slug}/webhooks")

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
        expect(page.locator("#reply")).to_contain_text("Connection closed without an answer")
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
        expect(page.locator("#reply")).to_contain_text("thanks")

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
        assert page.url == f"{local_stack.url}/portal/t/{customer.slug}/webhooks"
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


def test_the_longest_names_and_errors_pass_axe_and_fit_a_phone(browser, local_stack, customer, receiver):
    receiver.answer(Reply(500, body=b"long" * 300))
    customer.webhook(
        receiver.url("/" + "long" * 60), name="Long" * 50, signing="ed25519", headers={"X-A": "b"}
    )
    event_id = customer.publish("long" * 32, {"text": "long" * 100}, id="e" * 128, tags=["t" * 128])
    wait_for(lambda: customer.deliveries({"id": 1}, status="retrying"), "a failed attempt")
    customer.webhook(receiver, require_verification=True, state="paused")
    pages = ["events", f"events/{event_id}", f"webhooks/1/deliveries/{event_id}", "audit", "nothing"]
    faults, refusals = [], [f"status of {status}" for status in (404, 422)]

    with tab(browser, local_stack.url, complaints=refusals, viewport=PHONE) as page:
        page.goto(link(customer))
        for path in [*pages, "webhooks", "webhooks/2", "webhooks/1"]:
            page.goto(f"{local_stack.url}/portal/{path}")
            faults += faults_of(page)
        press(page, "Send test")
        expect(page.get_by_role("status")).to_contain_text("Test failed")
        faults += faults_of(page)
        press(page, "Edit", "link")
        page.get_by_label("URL", exact=True).fill("nowhere")
        page.get_by_label("All events").uncheck()
        press(page, "Save changes")
        expect(page.get_by_role("alert")).to_be_visible()
        faults += faults_of(page)

    assert faults == []


def test_the_api_reference_shows_every_route_with_nothing_from_another_host(browser, local_stack):
    paths = ok(local_stack.api.get("/openapi.json"))["paths"]
    with tab(browser, local_stack.url, complaints=["deep link"]) as page:
        page.goto(f"{local_stack.url}/docs")
        expect(page.locator(".opblock")).to_have_count(sum(map(len, paths.values())))
        page.get_by_text("Publish an event", exact=True).click()
        expect(page.locator(".opblock-body")).to_contain_text('"order-42-paid"')
