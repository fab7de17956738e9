"""A test send that a receiver written for Resource Guru can read."""

import pytest

from tests.support.customer import ok
from tests.support.vendors import RESOURCE_GURU, Client


@pytest.mark.parametrize(
    ("events", "kind"),
    [
        (["resource_types"], "resource_type"),
        (["client.delete"], "client"),
        (["*"], "account"),
        (["own"], "account"),
    ],
)
def test_it_is_an_update_of_a_type_that_the_webhook_takes(acme, receiver, events, kind):
    webhook = acme.webhook(receiver, events, profile="resource-guru")
    ok(Client(RESOURCE_GURU, acme).call("test", webhook))
    ok(acme.post("/webhooks/1/test"))
    payloads = [request.json()["payload"] for request in receiver.requests]
    assert payloads == [{"test": True, "action": "update", "type": kind}] * 2
