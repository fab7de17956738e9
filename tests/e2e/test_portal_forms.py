"""The portal's forms in real Chromium: two tabs at once, the event picker and the preview."""

import uuid

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, faults_of, press, tab
from tests.support.customer import Customer, ok
from tests.support.local_stack import LocalStack

FIRST = {"id": 1}
SAVE = "Save changes"
TYPES = {
    "account.closed": "Its last order is kept.",
    "checkout.expired": None,
    "checkout.paid": None,
    "checkout.started": None,
    "order.paid": None,
    "preorder.placed": None,
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def stack(browser, tmp_path_factory):
    """Of its own, as a catalog limits what every tenant may subscribe to."""
    with LocalStack(tmp_path_factory.mktemp("forms")) as stack:
        for name, description in TYPES.items():
            ok(stack.api.post("/v1/event-types", json={"name": name, "description": description}), 201)
        yield stack


@pytest.fixture
def customer(stack, receiver):
    customer = Customer(stack, f"forms-{uuid.uuid4().hex[:8]}")
    customer.webhook(receiver, ["order.paid"], headers={"X-A": "a"})
    return customer


@pytest.fixture
def visit(browser, stack, customer):
    """Opens one of the tenant's pages, or the console's from a slash, in a new tab of one window."""
    complaints = ["status of 409", "status of 422", "ERR_INTERNET_DISCONNECTED"]
    with tab(browser, stack.url, complaints=complaints) as first:
        first.goto(ok(stack.api.post("/v1/portal-links", json={}), 201)["url"])

        def visit(path):
            page = first.context.new_page()
            page.on("pageerror", lambda error: errors.append(str(error)))
            within = "" if path.startswith("/") else f"/tenants/{customer.slug}/"
            page.goto(f"{stack.url}/portal/operator{within}{path}")
            return page

        errors = []
        yield visit
    assert errors == []


def save(page, typed):
    page.evaluate("document.querySelectorAll('main form details').forEach(fold => fold.open = true)")
    for name, text in typed.items():
        page.locator(f'[name="{name}"]').fill(text)
    with page.expect_navigation():
        press(page, SAVE)


@pytest.mark.parametrize(
    ("path", "one", "other"),
    [
        ("webhooks/1/edit", "name", "timeout"),
        ("webhooks/1/shape", "filter", "transform.body"),
        ("account", "limits.webhooks", "limits.rate"),
        ("/catalog/edit/preorder.placed", "description", "example"),
    ],
)
def test_tabs_keep_each_others_changes_and_a_conflict_loses_nothing(visit, path, one, other):
    def text(name, number):
        return {"filter": f"n > `{number}`", "transform.body": f'{{\n  "n": {number}\n}}'}.get(
            name, str(number)
        )

    first, second, third = visit(path), visit(path), visit(path)

    save(second, {other: text(other, 21)})
    save(first, {one: text(one, 7)})
    expect(first.get_by_role("status")).to_contain_text("aved")
    save(third, {other: text(other, 9)})

    expect(third.get_by_role("alert")).to_contain_text("Someone else changed the same thing")
    expect(third.locator(f'.field:has([name="{other}"])')).to_contain_text("21")
    assert faults_of(third) == []
    save(third, {})
    stored = visit(path)
    expect(stored.locator(f'[name="{one}"]')).to_have_value(text(one, 7))
    expect(stored.locator(f'[name="{other}"]')).to_have_value(text(other, 9))


def test_one_tab_adds_a_header_and_another_renames_one(visit, customer, receiver):
    first, second = visit("webhooks/1/edit"), visit("webhooks/1/edit")

    save(second, {"header.1": "X-B", "header.1.value": "b"})
    save(first, {"header.0": "X-Renamed"})

    ok(customer.post("/webhooks/1/test"))
    assert [receiver.requests[-1].headers[name] for name in ("X-A", "X-Renamed", "X-B")] == [None, "a", "b"]


def test_a_stale_editor_leaves_a_type_archived(stack, visit):
    ok(stack.api.post("/v1/event-types", json={"name": "old.type"}), 201)
    first, second = visit("/catalog/edit/old.type"), visit("/catalog/edit/old.type")

    second.get_by_label("Archived").check()
    save(second, {})
    save(first, {"description": "Gone."})

    entry = ok(stack.api.get("/v1/event-types/old.type"))
    assert (entry["archived"], entry["description"]) == (True, "Gone.")


def test_pause_in_a_stale_tab_leaves_a_webhook_disabled(visit, customer):
    first, second = visit("webhooks/1"), visit("webhooks/1/disable")

    press(second, "Disable webhook")
    expect(second.get_by_role("status")).to_contain_text("Webhook disabled")
    press(first, "Pause")

    expect(first.get_by_role("status")).to_contain_text("Nothing was changed")
    assert customer.read(FIRST)["state"] == "disabled"


def test_the_boxes_show_what_is_saved(visit, customer):
    page = visit("webhooks/1/edit")
    page.get_by_label("All of checkout.*").check()
    expect(page.get_by_label("checkout.expired")).to_be_checked()
    save(page, {})
    assert customer.read(FIRST)["events"] == ["order.paid", "checkout.*"]

    page = visit("webhooks/1/edit")
    page.get_by_label("checkout.expired").uncheck()
    expect(page.get_by_label("All of checkout.*")).not_to_be_checked()
    page.get_by_label("Other types or patterns").fill("acc*")
    expect(page.get_by_label("account.closed")).to_be_checked()
    save(page, {})
    assert customer.read(FIRST)["events"] == ["checkout.paid", "checkout.started", "order.paid", "acc*"]


def test_the_search_puts_names_first_and_the_list_is_one_tab_stop(visit):
    page = visit("webhooks/new")
    search, found = page.get_by_label("Search event types"), page.locator(".picker .options code:visible")

    search.fill("order")
    expect(found).to_have_text(["order.paid", "preorder.placed", "account.closed"])
    search.fill("order.*")
    expect(found).to_have_text(["order.paid"])

    search.fill("")
    for key in ("Tab", "ArrowDown", "Space", "Tab"):
        page.keyboard.press(key)
    expect(page.get_by_label("account.closed")).to_be_checked()
    expect(page.get_by_label("Other types or patterns")).to_be_focused()
    assert faults_of(page) == []


def test_the_preview_says_when_the_network_or_the_session_has_gone(visit):
    page = visit("webhooks/1/shape")
    preview, condition = page.locator("#preview"), page.get_by_label("Filter", exact=True)

    page.context.set_offline(True)
    condition.fill("test")
    expect(preview).to_contain_text("could not be reached")
    page.context.set_offline(False)
    expect(preview).to_contain_text("would be sent")

    with (other := visit("webhooks")).expect_navigation():
        press(other, "Sign out")
    condition.fill("test || id")
    expect(preview).to_contain_text("your session has ended")
    press(page, SAVE)
    expect(page.get_by_role("status")).to_contain_text("nothing was saved")
