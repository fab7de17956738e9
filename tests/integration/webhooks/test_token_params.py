"""Extra form fields for an OAuth2 token request."""

from urllib.parse import parse_qsl

import pytest

from tests.support.customer import ok, refused
from tests.support.portal import signed_in
from tests.support.receiver import Reply

RESOURCE = {"resource": "https://api.example.com/?a=1&b"}


@pytest.fixture
def token_server(network):
    server = network.receiver("auth.example.com")
    server.answer(Reply(200, body=b'{"access_token": "t"}'))
    return server


def client_of(server, **more):
    return {"token_url": server.url("/token"), "client_id": "a", "client_secret": "b", **more}


def test_params_go_in_the_token_request_until_they_are_left_out(acme, receiver, token_server):
    webhook = acme.webhook(receiver, oauth2=client_of(token_server, params=RESOURCE))
    assert webhook["oauth2"]["params"] == RESOURCE
    ok(acme.post("/webhooks/1/test"))
    acme.change(webhook, oauth2=client_of(token_server))
    ok(acme.post("/webhooks/1/test"))

    grant = {"grant_type": "client_credentials"}
    assert [dict(parse_qsl(each.body.decode())) for each in token_server.requests] == [
        grant | RESOURCE,
        grant,
    ]


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({f"p{number}": "" for number in range(11)}, "at most 10"),
        ({"a": "é" * 600, "b": "é" * 600}, "2 KiB"),
        ({"a b": "c"}, "1 to 64 characters"),
        ({"a": "b\nc"}, "line breaks"),
        ({"grant_type": "password"}, "always client_credentials"),
        ({"Scope": "a"}, "a field of its own"),
        ({"password": "a"}, "is a secret"),
    ],
)
def test_bad_params_are_refused_with_the_cause(acme, receiver, token_server, params, cause):
    body = {"url": receiver.url(), "events": ["*"], "oauth2": client_of(token_server, params=params)}
    assert cause in refused(acme.post("/webhooks", body))["oauth2.params"]


def test_the_portal_takes_params_as_lines_and_keeps_them(acme, receiver, token_server):
    admin = signed_in(acme.stack, acme)
    typed = {f"oauth2.{name}": text for name, text in client_of(token_server).items()}
    typed |= {"url": receiver.url(), "events": "*", "auth": "oauth2"}

    page = admin.open("/portal/webhooks/new").press("Add webhook", typed | {"oauth2.params": "resource"})
    assert "must be a name, an equals sign and a value" in page.text
    page.press("Add webhook", {"oauth2.params": f"resource = {RESOURCE['resource']}\r\n\r\n"})
    admin.open("/portal/webhooks/1/edit").press("Save changes", {"oauth2.scope": "hooks"})

    saved = acme.read({"id": 1})["oauth2"]
    assert (saved["params"], saved["scope"]) == (RESOURCE, "hooks")
