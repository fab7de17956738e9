"""A form never undoes what it did not show, and never loses what was typed."""

import pytest

from hookyard.store.table import Table
from tests.support.customer import ok
from tests.support.portal import in_console, signed_in

FIRST = {"id": 1}
TENANT, WEBHOOK, EVENT_TYPE = "/v1/tenants/acme", "/v1/tenants/acme/webhooks/1", "/v1/event-types/order.paid"
PAGES = "/portal/operator/tenants/acme"
EDIT, SHAPE, ACCOUNT = f"{PAGES}/webhooks/1/edit", f"{PAGES}/webhooks/1/shape", f"{PAGES}/account"
CATALOG = "/portal/operator/catalog/edit/order.paid"
SAVE = "Save changes"


@pytest.fixture
def console(stack, acme, receiver):
    acme.webhook(receiver, headers={"X-A": "a", "X-B": "b"}, basic_auth={"username": "ann", "password": "pw"})
    ok(stack.api.post("/v1/event-types", json={"name": "order.paid", "description": "\nPaid.\r\n"}), 201)
    return in_console(stack)


@pytest.fixture
def headers(acme, receiver):
    def sent():
        ok(acme.post("/webhooks/1/test"))
        return {name: value for name, value in receiver.requests[-1].headers.items() if name.startswith("X-")}

    return sent


@pytest.mark.parametrize(
    ("page", "typed", "path", "theirs", "both"),
    [
        (
            SHAPE,
            {"filter": "a"},
            WEBHOOK,
            {"transform": {"body": {"n": 1}, "format": "form"}},
            {"filter": "a"},
        ),
        (
            SHAPE,
            {"transform.body": "[1]"},
            WEBHOOK,
            {"filter": "b"},
            {"transform": {"body": [1], "format": "json"}},
        ),
        (
            ACCOUNT,
            {"limits.rate": "5"},
            TENANT,
            {"profile": "zala", "limits": {"webhooks": 3}},
            {"limits": {"webhooks": 3, "rate": 5}},
        ),
        (
            CATALOG,
            {"example": "1"},
            EVENT_TYPE,
            {"archived": True, "dialects": ["zala"], "description": " x "},
            {"example": 1},
        ),
        (EDIT, {"basic_auth.password": "new"}, WEBHOOK, {"basic_auth": {"username": "bob"}}, {}),
    ],
)
def test_changes_to_different_things_both_stay(stack, console, page, typed, path, theirs, both):
    form = console.open(page)
    ok(stack.api.patch(path, json=theirs))

    assert form.press(SAVE, typed).status == 200

    assert ok(stack.api.get(path)).items() >= (theirs | both).items()


@pytest.mark.parametrize("in_the_write", [False, True])
@pytest.mark.parametrize(
    ("page", "name", "path", "theirs"),
    [
        (EDIT, "name", WEBHOOK, {"name": "77"}),
        (SHAPE, "transform.body", WEBHOOK, {"transform": {"body": {"n": 77}}}),
        (ACCOUNT, "limits.rate", TENANT, {"limits": {"rate": 77}}),
        (CATALOG, "example", EVENT_TYPE, {"example": [77] * 1000}),
    ],
)
def test_a_conflict_shows_both_and_a_second_save_wins(
    stack, console, monkeypatch, page, name, path, theirs, in_the_write
):
    form, mine, write = console.open(page), "[5]" if page == SHAPE else "5", Table.write

    def overtaken(table, *writes):
        monkeypatch.setattr(Table, "write", write)
        ok(stack.api.patch(path, json=theirs))
        return write(table, *writes)

    if in_the_write:
        monkeypatch.setattr(Table, "write", overtaken)
    else:
        ok(stack.api.patch(path, json=theirs))

    refused = form.press(SAVE, {name: mine})

    assert (refused.status, list(refused.errors), refused.fields(SAVE)[name]) == (409, [name], [mine])
    assert "77" in "".join(
        each.text for each in refused.all(id=f"{name}-error") + refused.all(id=f"{name}-theirs")
    )
    assert "77" in console.open(page).fields(SAVE)[name][0]
    assert refused.press(SAVE).status == 200
    assert "".join(console.open(page).fields(SAVE)[name][0].split()) == mine


def test_the_same_change_twice_is_no_conflict(acme, console):
    form = console.open(EDIT)
    acme.change(FIRST, name="Same")

    assert form.press(SAVE, {"name": "Same"}).status == 200


def test_a_preview_does_not_use_up_the_warning(acme, console):
    form = console.open(SHAPE)
    acme.change(FIRST, filter="theirs")

    assert form.press("Preview", {"filter": "mine"}).press(SAVE).status == 409


@pytest.mark.parametrize(
    ("theirs", "typed", "both"),
    [
        (
            {"X-A": None, "X-B": None, "X-C": "c"},
            {"header.2": "X-D", "header.2.value": "d"},
            "A:a B:b C:c D:d",
        ),
        ({"X-B": None}, {"header.1.value": "new"}, "B:new"),
        ({"X-B": "new", "X-A": None, "X-C": "c"}, {"clear.header.0": "on"}, "B:new C:c"),
        ({"X-A": "new", "X-B": None}, {"header.0": "X-C"}, "B:b C:new"),
        ({"X-A": None, "X-B": None}, {"header.0": "X-B", "header.1": "X-A"}, "A:b B:a"),
        ({"X-B": None}, {"clear.header.0": "on"}, "B:b"),
    ],
)
def test_headers_merge_one_by_one_and_keep_their_value_when_renamed(
    acme, console, headers, theirs, typed, both
):
    form = console.open(EDIT)
    acme.change(FIRST, headers=theirs)

    assert form.press(SAVE, typed).status == 200

    assert " ".join(sorted(f"{name[2:]}:{value}" for name, value in headers().items())) == both


@pytest.mark.parametrize(
    ("theirs", "typed", "place"),
    [
        ({"headers": {"X-A": "theirs"}}, {"header.0.value": "m1ne"}, "header.0"),
        ({"headers": {"X-A": "theirs"}}, {"clear.header.0": "on"}, "header.0"),
        ({"headers": {}}, {"header.0.value": "m1ne"}, "header.0"),
        ({"headers": {"X-C": "theirs"}}, {"header.2": "X-C", "header.2.value": "m1ne"}, "header.2"),
        (
            {"basic_auth": {"username": "ann", "password": "theirs"}},
            {"basic_auth.password": "m1ne"},
            "basic_auth.password",
        ),
        ({"basic_auth": None}, {"basic_auth.password": "m1ne"}, "auth"),
    ],
)
def test_a_conflict_over_a_secret_shows_neither_value(acme, console, theirs, typed, place):
    form = console.open(EDIT)
    acme.change(FIRST, **theirs)

    refused = form.press(SAVE, typed)

    assert (refused.status, place in refused.errors) == (409, True)
    assert not any(secret in refused.html for secret in ("m1ne", "theirs"))
    assert refused.press(SAVE).status == 200


def test_headers_that_no_longer_fit_together_are_all_shown(acme, console):
    form = console.open(EDIT)
    acme.change(FIRST, headers={"X-A": None, "X-B": None} | {f"X-{n}": "v" for n in range(18)})

    refused = form.press(SAVE, {"header.2": "X-Mine", "header.2.value": "v"})

    assert "at most 20" in refused.errors["headers"]
    assert refused.press(SAVE, {"clear.header.0": "on"}).status == 200
    assert acme.read(FIRST)["headers"].keys() == {"X-B", "X-Mine", *(f"X-{n}" for n in range(18))}


def test_a_form_whose_seal_no_longer_opens_asks_about_every_difference(acme, console):
    form = console.open(EDIT)
    acme.change(FIRST, timeout=3, headers={"X-A": None, "X-B": None, "X-C": "c"})

    refused = form.press(SAVE, {"carried": "1.gone.x", "name": "Mine"})

    assert (refused.status, set(refused.errors)) == (409, {"name", "timeout", "header.2"})


@pytest.mark.parametrize(
    ("shown", "button", "since"),
    [("active", "Pause", "disabled"), ("paused", "Resume", "disabled"), ("disabled", "Enable", "paused")],
)
def test_a_stale_button_changes_nothing_and_says_why(acme, console, shown, button, since):
    acme.change(FIRST, state=shown)
    page = console.open(f"{PAGES}/webhooks/1")
    acme.change(FIRST, state=since)

    assert f"Nothing was changed: this webhook has been {since}" in page.press(button).text
    assert acme.read(FIRST)["state"] == since


def test_a_stale_offer_of_a_template_does_not_replace_a_transform(acme, console):
    acme.change(FIRST, transform={"body": {"theirs": 1}})

    assert console.post(SHAPE, template="slack", at_once="on").status == 409
    assert acme.read(FIRST)["transform"]["body"] == {"theirs": 1}


def test_a_template_replaces_a_draft_only_after_asking(console):
    untouched = console.open(SHAPE).press("Slack")
    asked = untouched.press("Discord").press("Slack", {"transform.body": "[1]"})

    assert asked.press("Keep mine").fields(SAVE)["transform.body"] == ["[1]"]
    assert asked.press("Replace").fields(SAVE)["transform.body"] == untouched.fields(SAVE)["transform.body"]


@pytest.mark.parametrize("link", [{}, {"return_url": "https://app.example.com/settings"}])
def test_a_save_that_meets_an_ended_session_says_that_nothing_was_saved(stack, acme, receiver, link):
    acme.webhook(receiver)
    admin = signed_in(stack, acme)
    admin.enter(acme, session_expires_in=300, **link)
    form = admin.open("/portal/webhooks/1/edit")
    stack.skip(301)

    assert "nothing was saved" in form.press(SAVE, {"name": "Lost"}).text.lower()
