"""`hookyard profiles`, and what other commands do under a profile of the operator's own."""

import hmac
import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from hookyard.models.times import HOUR
from hookyard.profiles.presets import PRESETS
from hookyard_cli.listener import Listener
from hookyard_cli.options import Options
from hookyard_cli.stacks.check_probe import Probe
from hookyard_cli.terminal import UserError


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


def test_secret_prints_the_plain_one_and_tells_of_the_standard_one(acme, receiver, run):
    put(run, "shop", preset="github")
    acme.webhook(receiver, profile="shop", secret="hunter2")
    acme.webhook(receiver.url() + "/2")
    own = run("webhooks", "secret", "acme", 1)
    assert (own.out, "standard_secret" in own.err, "whsec_" in own.err) == ("hunter2\n", True, False)
    assert run("webhooks", "secret", "acme", 2).err == ""


def test_a_webhooks_own_header_with_braces_gets_a_warning(acme, receiver, run):
    made = run("webhooks", "create", "acme", receiver.url(), "--header", "X-Event: {{ type }}")
    assert (made.code, "X-Event is sent as it is written, with its {{." in made.err) == (0, True)
    assert run("webhooks", "update", "acme", 1, "--header", "X-Team: {a}").err == ""


def test_the_stacks_check_names_a_setting_whose_profile_does_not_exist(run):
    parameters = {"DefaultProfile": "standard", "PortalProfiles": "zala, shop"}
    probe = Probe(SimpleNamespace(parameter=parameters.get), Options().server(), 1)
    with pytest.raises(UserError, match="PortalProfiles names the profile shop, which does not exist"):
        probe.find_profiles()
    put(run, "shop", preset="github")
    probe.find_profiles()


@pytest.fixture
def listen(run, monkeypatch):
    """Runs `hookyard listen`, and in place of waiting for Ctrl+C gives it requests that a receiver got."""

    def listen(*args, requests=()):
        listeners, replies, enter = [], [], Listener.__enter__

        def feed(_):
            for each in requests:
                headers = {name.lower(): text for name, text in each.headers.items()}
                replies.append(listeners[0].answer(each.target, headers, each.body)[1])

        with monkeypatch.context() as patch:
            patch.setattr(Listener, "__enter__", lambda self: listeners.append(self) or enter(self))
            patch.setattr("signal.pthread_sigmask", lambda *_: None)
            patch.setattr("signal.sigwait", feed)
            result = run("listen", "--port", 0, "--json", *args)
        problems = [json.loads(line)["problem"] for line in result.out.splitlines()]
        return SimpleNamespace(problems=problems, replies=replies, err=result.err)

    return listen


@pytest.mark.parametrize("preset", PRESETS)
def test_listen_verifies_the_profiles_signature_in_a_rotation(stack, acme, receiver, run, listen, preset):
    joins = put(run, "shop", preset=preset)["signature"]["join"]
    acme.webhook(receiver, profile="shop", secret="hunter2")
    new = run("webhooks", "rotate-secret", "acme", 1).out.strip()
    acme.publish_text('{"t": "é"}')
    stack.settle()
    old, new, wrong = (
        listen("--profile", "shop", "--secret", secret, requests=receiver.requests).problems[0]
        for secret in ("hunter2", new, "hunter3")
    )
    assert (old, wrong) == (None, "no signature matches")
    assert new is None if joins else "the old secret signs until its grace ends" in new


def test_listen_refuses_what_the_profiles_receiver_would(stack, acme, receiver, run, listen):
    signature = {"content": "{{ tenant }}{{ data.t }}{{ body }}"}
    put(run, "shop", headers={"X-T": "{{ data.t }}", "X-Sig": "{{ signature }}"}, signature=signature)
    put(run, "other", preset="stripe")
    acme.webhook(receiver, profile="shop", secret="hunter2")
    acme.publish_text('{"t": "é"}')
    stack.settle()

    def problem(*args):
        return listen("--secret", "hunter2", "--profile", *args, requests=receiver.requests).problems[0]

    assert problem("shop", "--value", "tenant=acme") is None
    assert "covers tenant" in problem("shop")
    assert problem("other") == "the header Stripe-Signature is missing"
    stack.skip(HOUR)
    assert "five minutes" in problem("shop", "--value", "tenant=acme")


def test_listen_answers_the_challenge_given_the_plain_or_the_standard_secret(acme, receiver, run, listen):
    put(run, "shop", preset="stripe")
    acme.webhook(receiver, profile="shop", secret="hunter2", require_verification=True)
    assert run("webhooks", "verify", "acme", 1).code == 1
    standard = acme.get("/webhooks/1/secret")["standard_secret"]
    expected = hmac.digest(standard.encode(), receiver.requests[0].query["challenge_code"].encode(), "sha256")
    for args in (("--profile", "shop", "--secret", "hunter2"), ("--secret", standard)):
        [reply] = listen(*args, requests=receiver.requests[:1]).replies
        assert json.loads(reply)["challenge_response"] == expected.hex()


def test_listen_explains_a_secret_that_it_cannot_use(run, listen):
    put(run, "shop", preset="github", signature={"key": "hex"})
    assert "give --profile too" in listen("--secret", "hunter2").err
    assert "--secret: must be hex" in listen("--secret", "hunter2", "--profile", "shop").err
