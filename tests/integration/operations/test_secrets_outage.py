"""Secrets Manager fails, or one of the stack's secrets is deleted."""

import pytest
from botocore.exceptions import ClientError, EndpointConnectionError

from tests.support.customer import ok, refused
from tests.support.portal import signed_in

MINUTE = 60
FAILURES = [
    ClientError({"Error": {"Code": "InternalServiceError", "Message": "down"}}, "GetSecretValue"),
    ClientError({"Error": {"Code": "AccessDeniedException", "Message": "denied"}}, "GetSecretValue"),
    EndpointConnectionError(endpoint_url="https://secretsmanager.example"),
]


def fail_secrets(stack, error):
    def intercept(operation, request, perform):
        if operation == "get_secret_value":
            raise error
        return perform(**request)

    stack.intercept = intercept


def secret_reads(stack):
    return sum(operation == "get_secret_value" for operation, _ in stack.calls)


@pytest.mark.parametrize("error", FAILURES, ids=["error", "denied", "unreachable"])
def test_publishing_and_signing_go_on_with_the_values_last_read(stack, acme, receiver, error):
    webhook = acme.webhook(receiver)
    fail_secrets(stack, error)
    stack.skip(6 * MINUTE)
    event_id = acme.publish()
    stack.settle()
    assert acme.delivery(webhook, event_id)["status"] == "delivered"
    assert any("its last value is used" in line["message"] for line in stack.logs)


def test_a_failing_secret_is_asked_for_once_a_minute_and_its_new_value_is_then_taken(stack, acme):
    fail_secrets(stack, FAILURES[0])
    stack.skip(6 * MINUTE)
    before = secret_reads(stack)
    for _ in range(3):
        acme.publish()
    assert secret_reads(stack) == before + 1

    stack.secretsmanager.put_secret_value(SecretId="operator-key", SecretString="n" * 48)
    stack.intercept = None
    stack.skip(MINUTE)
    ok(stack.api.get("/v1/tenants"), 401)
    ok(stack.caller("n" * 48).get("/v1/tenants"))


def test_a_deleted_stack_key_is_kept_by_the_functions_that_have_it(stack, acme, receiver):
    webhook = acme.webhook(receiver)
    stack.secretsmanager.delete_secret(SecretId="stack-key")
    stack.skip(6 * MINUTE)
    assert acme.get(f"/webhooks/{webhook['id']}/secret")["secret"] == webhook["secret"]


@pytest.mark.parametrize("how", [{}, {"ForceDeleteWithoutRecovery": True}], ids=["scheduled", "at once"])
@pytest.mark.parametrize("cold", [False, True])
def test_deleting_the_first_keys_secret_revokes_that_key_and_no_other(stack, acme, how, cold):
    second = stack.caller(ok(stack.api.post("/v1/keys", json={"role": "operator"}), 201)["key"])
    admin = stack.caller(acme.key()["key"])
    first_link = ok(acme.post("/portal-links", {}), 201)["url"]
    stack.secretsmanager.delete_secret(SecretId="operator-key", **how)
    stack.configure() if cold else stack.skip(6 * MINUTE)

    ok(stack.api.get("/v1/tenants"), 401)
    assert not stack.caller(None).get(first_link).url.endswith("/webhooks")
    ok(second.post("/v1/keys", json={"role": "publisher"}), 201)
    link = ok(admin.post(f"{acme.path}/portal-links", json={}), 201)["url"]
    assert stack.caller(None).get(link).url.endswith("/webhooks")


def test_a_function_that_starts_during_an_outage_still_takes_the_keys_in_the_table(stack, acme):
    publisher = stack.caller(ok(stack.api.post("/v1/keys", json={"role": "publisher"}), 201)["key"])
    stack.configure()
    fail_secrets(stack, FAILURES[0])
    ok(publisher.post(f"{acme.path}/events", json={"type": "a.b", "data": 1}), 202)
    assert stack.api.get("/v1/tenants").status_code >= 500


def test_nothing_is_sealed_under_a_key_that_a_rotation_may_have_dropped(stack, acme, receiver):
    fields = {"url": receiver.url("/"), "events": ["*"]}
    fail_secrets(stack, FAILURES[0])
    stack.skip(10)
    assert "the stack key cannot be read" in refused(acme.post("/webhooks", fields), 503)

    stack.intercept = None
    stack.secretsmanager.put_secret_value(SecretId="stack-key", SecretString="n" * 64)
    stack.skip(5)
    webhook = ok(acme.post("/webhooks", fields), 201)

    stack.configure()  # Workers that know only the new key.
    event_id = acme.publish()
    stack.settle()
    assert acme.delivery(webhook, event_id)["status"] == "delivered"


def test_a_change_that_seals_nothing_is_not_answered_with_an_error(stack, acme, receiver):
    acme.webhook(receiver)
    visitor = signed_in(stack, acme)
    question = visitor.open("/portal/t/acme/webhooks/1/delete")
    fail_secrets(stack, FAILURES[0])
    stack.skip(10)

    assert question.press("Delete webhook").status == 200
    ok(acme.post("/keys", {"role": "viewer"}, headers={"Idempotency-Key": "once"}), 201)
    assert acme.all("/webhooks") == []
