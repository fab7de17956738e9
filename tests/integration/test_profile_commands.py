"""`hookyard profiles`, and what other commands do under a profile of the operator's own."""

import json
from pathlib import Path

import pytest

from hookyard.profiles.presets import PRESETS


def put(run, name, **fields):
    return run("profiles", "put", name, "-", "--json", stdin=json.dumps(fields).encode()).json()


def test_what_show_prints_can_be_put_again(run):
    Path("a.json").write_text('{"preset": "stripe", "body": {"v": 1.10, "object": "{{ data }}"}}')
    assert run("profiles", "put", "shop", "a.json").out == "Saved the profile shop.\n"
    shown = run("profiles", "show", "shop", "--json").out
    Path("b.json").write_text(shown)
    assert run("profiles", "put", "copy", "b.json", "--json").out == shown.replace('"shop"', '"copy"', 1)
    assert "1.10" in shown
    assert "1.10" in run("profiles", "show", "shop").out
    assert {"copy", "shop", "standard"} < set(run("profiles").out.split())


def test_a_built_in_profile_is_neither_copied_nor_checked(run):
    shown = run("profiles", "show", "standard", "--json").out.encode()
    assert "built-in" in run("profiles", "put", "copy", "-", stdin=shown).err
    assert "is built in" in run("profiles", "check", "standard", "--request", "-", "--secret", "s").err


def test_a_profile_is_deleted_only_when_confirmed_and_unused(acme, receiver, run):
    put(run, "shop", preset="github")
    webhook = acme.webhook(receiver, profile="shop")
    assert "uses it" in run("profiles", "delete", "shop", "--yes").err
    acme.delete(webhook)
    assert "Add --yes" in run("profiles", "delete", "shop").err
    assert run("profiles", "delete", "shop", "--yes").code == 0
    assert "no profile" in run("profiles", "show", "shop").err


@pytest.mark.parametrize("preset", PRESETS)
def test_a_request_of_hookyards_own_matches_its_profile(stack, acme, receiver, run, preset):
    put(run, "shop", preset=preset)
    acme.webhook(receiver, profile="shop", secret="hunter2")
    event_id = acme.publish_text('{"t": "é"}')
    stack.settle()
    sent = run("deliveries", "request", "acme", 1, event_id, "--json").out.encode()
    result = run("profiles", "check", "shop", "--request", "-", "--secret", "hunter2", stdin=sent)
    assert (result.code, "note" in result.out) == (0, False), result.out
    assert run("profiles", "check", "shop", "--request", "-", "--secret", "hunter3", stdin=sent).code == 1
