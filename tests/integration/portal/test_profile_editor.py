"""The console's list of profiles and its editor, without script."""

import hmac

import pytest

from tests.support.customer import ok
from tests.support.portal import in_console

PROFILES = "/portal/operator/profiles"
EDIT, SAVE, ADD = PROFILES + "/edit/shop", "Save changes", "Add profile"


@pytest.fixture
def console(stack):
    return in_console(stack)


def put(stack, **fields):
    assert stack.api.put("/v1/profiles/shop", json={"preset": "stripe", **fields}).ok


def read(stack):
    return ok(stack.api.get("/v1/profiles/shop"))


def test_a_profile_is_added_from_a_preset_and_listed(stack, console):
    form = console.open(PROFILES).follow("github")

    page = form.press(ADD, {"name": "shop", "title": "<b>Shop</b>"})

    assert "<b>Shop</b>shop" in page.one(id="own").text
    assert "beyonic" in page.one(id="built-in").text
    twin = ok(stack.api.put("/v1/profiles/twin", json={"preset": "github"}), 201)
    assert all(
        read(stack)[name] == twin[name] for name in ("preset", "body", "headers", "signature", "accepts")
    )


def test_every_field_can_be_set(stack, console):
    put(stack)
    signature = {
        "algorithm": "sha1",
        "key": "hex",
        "encoding": "base64",
        "each": "s {{ digest }}",
        "join": " ",
    }
    typed = {f"signature.{name}": text for name, text in signature.items()} | {
        "signature.content": "{{ id }}<CR>\r\n{{ body }}",
        "body": '{"kind": "{{ type }}"}',
        "format": "form",
        "headers": "X-Sig: {{ signature }}\r\n\r\nX-At: a:b",
        "accepts": "200, 3xx",
        "timeout": "7",
        "retry_schedule": "30s, 1h",
        "on_gone": "retry",
        "disable_after": "never",
        "http": "never",
    }

    console.open(EDIT).press(SAVE, typed)

    assert (
        read(stack).items()
        >= {
            "signature": signature | {"content": "{{ id }}\r\n{{ body }}"},
            "body": {"kind": "{{ type }}"},
            "format": "form",
            "headers": {"X-Sig": "{{ signature }}", "X-At": "a:b"},
            "accepts": [200, "3xx"],
            "timeout": 7,
            "retry_schedule": [30, 3600],
            "on_gone": "retry",
            "disable_after": None,
            "http": "never",
        }.items()
    )


def test_a_line_break_at_the_end_of_the_content_is_an_edit(stack, console):
    put(stack, signature={"content": "{{ body }}"})

    page = console.open(EDIT).press("Preview", {"signature.content": "{{ body }}\r\n"})
    page.press(SAVE)

    assert "ends with a line break" in page.one(id="preview").text
    assert read(stack)["signature"]["content"] == "{{ body }}\n"


def test_the_preview_is_signed_with_the_sample_and_saves_nothing(stack, console):
    sample = {"sample.type": "a.b", "sample.data": '{"n": 1.50, "t": "<i>"}', "sample.secret": " s3 "}

    page = console.open(PROFILES + "/new?preset=github").press("Preview", sample | {"name": "shop"})

    digest = hmac.new(b" s3 ", sample["sample.data"].encode(), "sha256").hexdigest()
    assert page.one(id="preview-body").raw == sample["sample.data"]
    assert f"X-Hub-Signature-256: sha256={digest}" in page.one(id="preview").text
    assert "X-GitHub-Event: a.b" in page.one(id="preview").text
    assert stack.api.get("/v1/profiles/shop").status_code == 404


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("name", "standard", "profile"),
        ("name", "a b", "1 to 64 characters"),
        ("headers", "X-Sig {{ signature }}", "a colon"),
        ("headers", "X-Sig: {{ signature }}{{ nonce }}", "X-Sig: the placeholder 'nonce'"),
        ("headers", "Host: {{ signature }}", "Host: is set by the sender"),
        ("signature.content", "{{ id }}", "{{ body }}"),
        ("body", "{", "JSON"),
        ("timeout", "soon", "a number"),
        ("disable_after", "", "never"),
    ],
)
def test_an_error_stands_beside_its_input_and_nothing_typed_is_lost(stack, console, name, text, words):
    for button in ("Preview", ADD):
        page = console.open(PROFILES + "/new").press(button, {"name": "shop", "title": "Kept", name: text})

        assert (page.status, list(page.errors)) == (422, [name])
        assert words in page.errors[name]
        assert page.fields(ADD)["title"] == ["Kept"]
    assert stack.api.get("/v1/profiles/shop").status_code == 404


@pytest.mark.parametrize(
    "sample", [{"sample.type": "a b"}, {"sample.data": "{"}, {"sample.data": ""}, {"sample.secret": ""}]
)
def test_a_bad_sample_stops_the_preview_but_not_saving(stack, console, sample):
    page = console.open(PROFILES + "/new").press("Preview", {"name": "shop"} | sample)

    assert page.errors.keys() == sample.keys()
    assert "Saved shop." in page.press(ADD).text


def test_adding_never_replaces_a_profile(stack, console):
    form = console.open(PROFILES + "/new")
    put(stack, title="Theirs")

    assert "taken" in form.press(ADD, {"name": "shop"}).errors["name"]
    assert read(stack)["title"] == "Theirs"


def test_another_tabs_change_is_kept_or_shown(stack, console):
    put(stack)
    one, two, three = (console.open(EDIT) for _ in range(3))

    one.press(SAVE, {"timeout": "5"})
    two.press(SAVE, {"title": "Two"})
    refused = three.press(SAVE, {"timeout": "9"})

    assert (refused.status, read(stack)["timeout"]) == (409, 5)
    assert "changed this to “5”" in refused.errors["timeout"]
    refused.press(SAVE)
    assert (read(stack)["timeout"], read(stack)["title"]) == (9, "Two")


def test_what_was_typed_outlives_a_deletion_in_another_tab(stack, console):
    put(stack)
    form = console.open(EDIT)
    assert "Deleted shop." in console.open(EDIT).press("Delete profile").text

    refused = form.press(SAVE, {"title": "Mine"})

    assert "just deleted" in refused.errors["name"]
    refused.press(ADD)
    assert (read(stack)["title"], read(stack)["signature"]["join"]) == ("Mine", ",")


def test_a_profile_in_use_keeps_its_key_form_and_cannot_be_deleted(stack, acme, receiver, console):
    put(stack)
    acme.webhook(receiver, profile="shop")
    reason = "while webhook 1 of the tenant acme uses it"

    assert reason in console.open(EDIT).press(SAVE, {"signature.key": "hex"}).errors["signature.key"]
    assert reason in console.open(EDIT).press("Delete profile").text
    assert read(stack)["signature"]["key"] == "text"


def test_the_list_names_what_the_stack_is_waiting_for(stack):
    stack.configure(default_profile="shop")

    form = in_console(stack).open(PROFILES).follow("Add shop")

    assert "no profile" not in form.press(ADD).text
    assert read(stack)["name"] == "shop"
