"""A publish that stores its event within the request, with each fault at each call in turn."""

import pytest

from hookyard.events import storing
from tests.reliability.crash_points import at_every_call

MESSAGES = "/api/v1/app/acme/msg"
BODY = {"eventType": "order.paid", "eventId": "order.1", "payload": {"of": "order.1"}}


@pytest.mark.parametrize("key", ["auto_1", None], ids=["as an SDK", "with no idempotency key"])
def test_a_message_with_an_event_id_is_one_event_and_is_delivered(rig, key):
    webhook = rig.webhook(profile="svix")
    answers = []

    def story():
        storing._routes_in.cache_clear()  # Each run starts with cold functions.
        rig.services.table.recent.clear()
        answers.clear()
        for retry in range(3):
            headers = {"idempotency-key": key, "svix-retry-count": str(retry) if retry else None}
            answers.append(rig.api.post(MESSAGES, json=BODY, headers=headers).status_code)
            if answers[-1] < 500:
                break

    def check():
        # Without a key, a retry meets the eventId that its first try took.
        assert answers[-1] == 202 or (answers[-1] == 409 and len(answers) > 1 and key is None)
        message = rig.api.get(MESSAGES + "/order.1").json()
        assert [event["id"] for event in rig.acme.all("/events")] == [message["id"]]
        assert rig.statuses(webhook) == {message["id"]: "delivered"}
        assert len(rig.arrivals(webhook, message["id"])) in (1, 2)

    at_every_call(rig, story, check, audited=False)
