"""Calling the API from a page of the operator's."""

import pytest

from tests.support.customer import ok

APP = "https://app.example.com"
ASKING = {"Access-Control-Request-Method": "PATCH", "Access-Control-Request-Headers": "authorization,x-sdk"}


def grants(response):
    return {
        name: text for name, text in response.headers.items() if name.lower().startswith("access-control")
    }


@pytest.mark.parametrize("path", ["/v1/tenants/acme/webhooks/1", "/api/webhooks/1", "/v1/acme/webhooks/1"])
def test_an_allowed_origins_preflight_needs_no_key(stack, path):
    stack.configure(portal_origins=f"https://other.example.com, {APP}")
    response = stack.caller(None).options(path, headers={"Origin": APP, **ASKING})
    assert (response.status_code, response.headers["Access-Control-Allow-Origin"]) == (204, APP)
    assert "PATCH" in response.headers["Access-Control-Allow-Methods"]
    assert response.headers["Access-Control-Allow-Headers"] == "authorization,x-sdk"
    assert "Access-Control-Allow-Credentials" not in response.headers


@pytest.mark.parametrize("setting", [APP, "https://App.Example.com/", APP + ":443"])
def test_answers_and_refusals_can_be_read_from_an_allowed_origin(stack, acme, setting):
    stack.configure(portal_origins=setting)
    for api, path in [(stack.api, acme.path), (stack.api, "/nothing"), (stack.caller(None), acme.path)]:
        headers = api.get(path, headers={"Origin": APP}).headers
        assert (headers["Access-Control-Allow-Origin"], headers["Vary"]) == (APP, "Origin")
        assert "Location" in headers["Access-Control-Expose-Headers"]


@pytest.mark.parametrize("origin", ["http://app.example.com", APP + ".evil.test", APP + ":8443", "null", ""])
def test_any_other_origin_is_granted_nothing(stack, acme, origin):
    stack.configure(portal_origins=APP)
    asked = stack.caller(None).options(acme.path, headers={"Origin": origin, **ASKING})
    assert (asked.status_code, grants(asked)) == (405, {})
    assert grants(stack.api.get(acme.path, headers={"Origin": origin})) == {}


def test_by_default_no_origin_is_allowed(stack, acme):
    response = stack.api.get(acme.path, headers={"Origin": APP})
    assert ok(response) and grants(response) == {}
