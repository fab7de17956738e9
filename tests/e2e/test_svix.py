"""Moving from one Svix server to another, with two local stacks as the servers, and the npm SDK."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from standardwebhooks import Webhook as Verifier

from hookyard.transports import signing
from tests.support.command_line import ScriptedApi, hookyard
from tests.support.customer import ok
from tests.support.local_stack import LocalStack
from tests.support.svix import ROOT, Application

MANUAL = Path(__file__).parents[2] / "docs" / "svix.md"


# Not the shared stack: an import takes all tenants, and fills the catalog.
@pytest.fixture(scope="module")
def target(tmp_path_factory):
    with LocalStack(tmp_path_factory.mktemp("target")) as stack:
        yield stack


@pytest.fixture
def source(tmp_path):
    with LocalStack(tmp_path) as stack:
        yield stack


def import_into(target, url, token, *flags):
    return hookyard("import", "svix", "--from", url, "--token", token, "--data", target.data, *flags)


def read(stack, path):
    """Without the times, which an import does not keep."""
    return json.loads(re.sub(r'"(createdAt|updatedAt)":"[^"]+"', r'"\1":null', stack.api.get(path).text))


def test_an_import_keeps_everything_that_a_receiver_depends_on_and_can_be_repeated(
    source, target, receiver, monkeypatch
):
    monkeypatch.setattr("hookyard_cli.importers.svix._PAGE_SIZE", 2)
    app, *others = [
        Application(source, uid=f"customer.{n}", metadata={"n": str(n)}, throttleRate=9) for n in range(3)
    ]
    app.event_type("order.paid", schemas={"1": {"type": "object"}}, deprecated=True)
    app.event_type("order.old")
    headers = {"X-Team": "billing", "Authorization": "Bearer theirs"}
    main = app.endpoint(receiver, uid="main", channels=["eu"], metadata={"a": "b"}, headers=headers)
    app.endpoint(receiver.url("/old"), eventTypes=["order.old"], description="Old", disabled=True)
    app.endpoint(receiver.url("/paid"), eventTypes=["order.paid"], throttleRate=2)
    ok(source.api.delete(ROOT + "/event-type/order.old"), 204)
    one = f"{app.path}/endpoint/{main['id']}"
    same = [
        ROOT + "/event-type?include_archived=true&with_content=true",
        one + "/secret",
        app.path + "/endpoint",
    ]
    same += [each.path for each in (app, *others)]

    first = import_into(target, source.url + ROOT, source.operator_key)
    assert first.code == 0, first.err
    assert "Copied 2 event types, 3 applications and 3 endpoints" in first.out + first.err
    assert (
        "endpoint main of application customer.0: Svix does not show the value of its header Authorization"
        in first.out
    )
    assert [read(target, path) for path in same] == [read(source, path) for path in same]

    ok(target.api.patch(one + "/headers", json={"headers": {"Authorization": "Bearer theirs"}}), 204)
    ok(source.api.patch(one + "/headers", json={"headers": {"X-Team": None, "X-Desk": "7"}}), 204)
    secret = ok(source.api.post(one + "/secret/rotate"))["key"]
    again = import_into(target, source.url, source.operator_key, "--json").json()
    assert again == {"event_types": 2, "applications": 3, "endpoints": 3, "not_carried_over": []}
    assert [read(target, path) for path in [*same, one + "/headers"]] == [
        read(source, p) for p in [*same, one + "/headers"]
    ]

    message = {"eventType": "user.left", "channels": ["eu"], "payload": {"id": 1}}
    ok(target.api.post(ROOT + "/app/customer.0/msg", json=message), 202)
    [request] = receiver.wait_for(1)
    assert Verifier(secret).verify(request.body, dict(request.headers)) == {"id": 1}
    assert (request.headers["Authorization"], request.headers["X-Desk"]) == ("Bearer theirs", "7")


def page(*items):
    return 200, {"data": items, "done": True, "iterator": None}


def test_what_does_not_fit_is_listed_and_the_rest_is_copied(target, receiver):
    app_id, kept, refused = "app_" + "A" * 27, "ep_" + "A" * 27, "ep_" + "B" * 27
    of_an_endpoint = [(200, {"key": "whsec_" + "A" * 32}), (200, {"headers": {}, "sensitive": []})]
    with ScriptedApi() as source:
        source.replies = [
            page({"name": "wide.type", "description": "", "schemas": {"1": {}, "2": {}}}),
            page({"id": app_id, "name": "Two\nlines", "rateLimit": 5000, "metadata": {}}),
            page(
                {"id": refused, "url": "ftp://127.0.0.1/"}, {"id": kept, "url": receiver.url(), "version": 1}
            ),
            *of_an_endpoint * 2,
            (200, {"enabled": True, "code": "function handler(webhook) {}"}),
        ]
        result = import_into(target, source.url, "their-token")
    assert {(request.method, request.authorization) for request in source.requests} == {
        ("GET", "Bearer their-token")
    }
    assert result.code == 1
    for words in (
        "only schema version 1",
        "lowered to 1,000",
        "name was cut",
        "left out: url:",
        "its transformation",
    ):
        assert words in result.out
    assert [each["id"] for each in read(target, f"{ROOT}/app/{app_id}/endpoint")["data"]] == [kept]
    for path in (f"/app/{app_id}", "/event-type/wide.type?expunge=true"):
        ok(target.api.delete(ROOT + path), 204)


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ((401, {"code": "authentication_failed", "detail": "Invalid token"}), "Invalid token"),
        ((200, {"ok": 1}), "Svix's API"),
    ],
)
def test_a_source_that_cannot_be_read_is_named(target, reply, words):
    with ScriptedApi() as source:
        source.replies = [reply]
        result = import_into(target, source.url, "their-token")
    assert (result.code, words in result.err, "--from" in result.err) == (1, True, True)


@pytest.mark.release
def test_the_npm_sdk_runs_the_quick_start_and_verifies_the_delivery(target, receiver, tmp_path):
    env = os.environ | {
        "HOOKYARD_URL": target.url,
        "HOOKYARD_KEY": target.operator_key,
        "RECEIVER": receiver.url(),
    }

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def node(script):
        return json.loads(run("node", "--input-type=module", "--eval", script))

    (tmp_path / "package.json").write_text("{}")
    run("npm", "install", "--no-audit", "--no-fund", "--ignore-scripts", "svix@2")
    quick_start = re.search(r"```js\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    key, url = node(quick_start + "console.log(JSON.stringify([key, url]));")
    [request] = receiver.wait_for(1)
    headers = {name: text for name, text in request.headers.items() if name.startswith("svix-")}
    verify = f"""import {{ Webhook }} from "svix";
        const [key, body, headers] = {json.dumps([key, request.body.decode(), headers])};
        new Webhook(key).verify(body, headers);
        try {{ new Webhook(key).verify(body + " ", headers); }} catch {{ console.log(body); }}"""
    assert node(verify) == {"total": 120}
    assert receiver.url() in target.caller(None).get(url).text


def test_an_endpoint_that_signs_with_ed25519_gets_a_new_key_pair_once(target, receiver):
    app_id, endpoint_id, private_key = "app_" + "E" * 27, "ep_" + "E" * 27, signing.new_private_key()
    secret = f"{ROOT}/app/{app_id}/endpoint/{endpoint_id}/secret"

    def losses():
        with ScriptedApi() as source:
            source.replies = [
                page(),
                page({"id": app_id, "name": "Signed"}),
                page({"id": endpoint_id, "url": receiver.url()}),
                (200, {"key": signing.public_key(private_key)}),
                (200, {"headers": {}, "sensitive": []}),
            ]
            return import_into(target, source.url, "their-token", "--json").json()["not_carried_over"]

    [loss] = losses()
    assert "signs with Ed25519, and its private key cannot be read" in loss["why"]
    assert f"new public key {ok(target.api.get(secret))['key']}" in loss["why"]
    assert losses() == [loss]
    ok(target.api.post(secret + "/rotate", json={"key": private_key}))
    assert losses() == []
