"""`hookyard rotate-stack-key`, against the real handlers."""

import json
import re
import time
from types import SimpleNamespace

import pytest
import standardwebhooks

from hookyard.aws.vault import KeyRing
from hookyard_cli.options import Options
from hookyard_cli.stacks import deployment, key_rotation
from tests.support.command_line import hookyard
from tests.support.customer import ok

OUTPUTS = {"TableName": "table", "StackKeySecret": "stack-key"}


@pytest.fixture
def rotate(stack, monkeypatch):
    deployment = SimpleNamespace(
        name="hookyard", output=OUTPUTS.get, has_output=OUTPUTS.__contains__, client=stack.aws.client
    )
    monkeypatch.setattr(Options, "deployment", lambda _: deployment)
    monkeypatch.setattr(key_rotation, "time", SimpleNamespace(monotonic=time.time, sleep=stack.skip))
    return lambda *flags: hookyard("rotate-stack-key", *flags)


def keys_of(stack):
    return KeyRing(stack.secretsmanager.get_secret_value(SecretId="stack-key")["SecretString"]).ids


def keys_in_use(stack):
    """Wherever in an item a ciphertext is, so that one which a rotation overlooks shows here."""
    return set(re.findall(r"\b1\.([0-9a-f]{8})\.[\w-]{38,}", str(stack.items())))


def signs_as_before(stack, acme, receiver, webhook):
    event_id = acme.publish()
    stack.settle()
    request = next(each for each in receiver.requests if each.headers["webhook-id"] == event_id)
    return standardwebhooks.Webhook(webhook["secret"]).verify(request.body, dict(request.headers))


def before_each_move(monkeypatch, action):
    move = key_rotation.Reencryption.move

    def moved_later(self, item, findings):
        action(item)
        move(self, item, findings)

    monkeypatch.setattr(key_rotation.Reencryption, "move", moved_later)
    monkeypatch.setattr(deployment, "_SCAN_SEGMENTS", 1)


def test_every_ciphertext_moves_to_a_new_key_and_the_old_key_is_dropped(stack, acme, receiver, rotate):
    fields = {"url": receiver.url(), "events": ["*"], "headers": {"X-Token": "tenant's own"}}
    create = {"json": fields, "headers": {"Idempotency-Key": "once"}}
    webhook = ok(stack.api.post(f"{acme.path}/webhooks", **create), 201)
    acme.change(webhook, name="renamed")
    signs_as_before(stack, acme, receiver, webhook)
    shown, [old] = acme.read(webhook), keys_of(stack)

    assert rotate("--json").json() == {"reencrypted": 3}

    [new] = keys_of(stack)
    assert new != old
    assert keys_in_use(stack) == {new}
    stack.configure()
    assert acme.read(webhook) == shown
    assert ok(stack.api.post(f"{acme.path}/webhooks", **create), 201) == webhook
    assert acme.get("")["app_key"] == acme.tenant["app_key"]
    assert signs_as_before(stack, acme, receiver, webhook)
    assert receiver.requests[-1].headers["X-Token"] == "tenant's own"
    assert acme.change(webhook, name="again")["name"] == "again"


def test_earlier_links_and_sessions_end_and_new_ones_work(stack, acme, rotate):
    def enter(link):
        return stack.caller(None).get(link).url.endswith("/webhooks")

    link, browser = ok(acme.post("/portal-links", {}), 201)["url"], stack.caller(None)
    assert browser.get(link).url.endswith("/webhooks")
    assert rotate().code == 0
    stack.skip(5 * 60)
    assert not enter(link)
    assert browser.get("/portal/webhooks").url.partition("?")[0].endswith("/portal/sign-in")
    assert enter(ok(acme.post("/portal-links", {}), 201)["url"])


@pytest.mark.parametrize("moves", range(4))
def test_an_interrupted_rotation_harms_nothing_and_the_next_finishes(
    stack, acme, receiver, rotate, monkeypatch, moves
):
    webhook, left = acme.webhook(receiver), iter(range(moves))

    def interrupt(_):
        if next(left, None) is None:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        before_each_move(patch, interrupt)
        assert rotate().code == 130
    earlier = keys_of(stack)
    stack.configure()
    assert signs_as_before(stack, acme, receiver, webhook)

    assert rotate().code == 0
    [new] = keys_of(stack)
    assert new not in earlier
    assert keys_in_use(stack) == {new}


def test_a_change_made_during_a_rotation_is_kept(stack, acme, receiver, rotate, monkeypatch):
    webhook, names = acme.webhook(receiver), ["changed meanwhile"]

    def change(item):
        if item["sk"]["S"].startswith("WEBHOOK#") and names:
            acme.change(webhook, name=names.pop())

    before_each_move(monkeypatch, change)
    assert rotate().code == 0
    assert acme.read(webhook)["name"] == "changed meanwhile"
    assert keys_in_use(stack) == set(keys_of(stack))


def test_what_a_slow_request_writes_under_the_old_key_is_still_moved(
    stack, acme, receiver, rotate, monkeypatch
):
    acme.webhook(receiver)
    [late] = [item for item in stack.items() if item["sk"]["S"].startswith("WEBHOOK#")]

    def wait(seconds):
        stack.skip(seconds)
        stack.dynamodb.put_item(TableName="table", Item=late)

    monkeypatch.setattr(key_rotation.time, "sleep", wait)
    assert rotate().code == 0
    assert keys_in_use(stack) == set(keys_of(stack))


def test_of_two_rotations_at_once_the_first_drops_nothing(stack, acme, receiver, rotate, monkeypatch):
    webhook, others = acme.webhook(receiver), [rotate]

    def wait(seconds):
        stack.skip(seconds)
        if others:
            assert others.pop()().code == 0

    monkeypatch.setattr(key_rotation.time, "sleep", wait)
    result = rotate()
    assert (result.code, "changed the stack key meanwhile" in result.err) == (1, True)
    stack.configure()
    assert signs_as_before(stack, acme, receiver, webhook)


def test_an_item_that_cannot_be_opened_is_named_and_keeps_the_old_key(stack, acme, rotate):
    doc = json.dumps({"sealed": stack.services.vault.seal("text", "elsewhere")}, separators=(",", ":"))
    item = {"pk": {"S": "ODD"}, "sk": {"S": "-"}, "v": {"N": "1"}, "doc": {"S": doc}}
    stack.dynamodb.put_item(TableName="table", Item=item)
    [old] = keys_of(stack)
    result = rotate()
    assert (result.code, "1 item (ODD -) cannot be decrypted" in result.err) == (1, True)
    assert old in keys_of(stack)


def test_a_tenants_text_that_looks_like_a_ciphertext_is_left_alone(stack, acme, receiver, rotate):
    metadata = {"sealed": f"1.{keys_of(stack)[0]}.{'A' * 60}"}
    webhook = acme.webhook(receiver, metadata=metadata)
    assert rotate().code == 0
    assert acme.read(webhook)["metadata"] == metadata
