"""What `hookyard portal` asks of the API."""

import json

import pytest

from tests.support.command_line import ScriptedApi

LINK = {"url": "https://hooks.example.com/portal/enter?token=t", "expires_at": "2026-01-05T09:30:00Z"}


@pytest.fixture
def api():
    with ScriptedApi() as api:
        api.replies.append((201, LINK))
        yield api


def test_each_flag_becomes_a_field_of_the_link(api):
    flags = ["--email", "ann@example.com", "--return-url", "https://app.example.com", "--page", "webhooks/3"]

    result = api.run("portal", "acme", *flags, "--single-use", "--session-expires-in", "1h")

    assert (result.out, api.requests[0].path) == (LINK["url"] + "\n", "/v1/tenants/acme/portal-links")
    assert json.loads(api.requests[0].body) == {
        "email": "ann@example.com",
        "return_url": "https://app.example.com",
        "page": "webhooks/3",
        "single_use": True,
        "session_expires_in": 3600,
    }


def test_without_a_tenant_the_link_is_the_consoles_and_says_so(api):
    assert "operator's console" in " ".join(api.run("portal").err.split())
    assert api.requests[0].path == "/v1/portal-links"


@pytest.mark.parametrize("words", [[""], [" "], ["--role", "viewer"]])
def test_a_slip_does_not_hand_out_the_console(api, words):
    assert (api.run("portal", *words).code, api.requests) == (1, [])


def test_sessions_are_ended(api):
    assert api.run("portal", "acme", "--end-sessions", "--email", "a+b@example.com").code == 0

    [request] = api.requests
    assert (request.method, request.path) == ("DELETE", "/v1/tenants/acme/portal-sessions")
    assert request.query == {"email": "a+b@example.com"}
