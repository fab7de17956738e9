"""Chats that answer with success although they have not posted the message."""

import pytest

from hookyard.models.times import HOUR
from tests.support.receiver import Reply

FAILED = b"Webhook message delivery failed with error: "


@pytest.mark.parametrize(
    ("reply", "ending"),
    [
        (b"Microsoft Teams endpoint returned HTTP error 429 with ContextId tcid=0", ": HTTP error 429"),
        (b"Microsoft Teams endpoint returned HTTP error 410", ": HTTP error 410"),
        (b"Error contacting Microsoft Teams endpoint", ""),
    ],
)
def test_a_failure_in_the_text_of_teams_200_is_retried(stack, acme, receiver, reply, ending):
    webhook = acme.webhook(receiver, transform={"template": "teams"})
    receiver.answer(Reply(200, body=FAILED + reply), Reply(200, body=b"1"))
    event_id = acme.publish()
    stack.run_for(HOUR)
    attempts = sorted(acme.delivery(webhook, event_id)["attempts"], key=lambda each: each["number"])
    assert [(each["success"], each["status_code"], each["error"]) for each in attempts] == [
        (False, 200, f"Teams answered 200, but did not post the message{ending}"),
        (True, 200, None),
    ]


@pytest.mark.parametrize(
    ("host", "query", "sent"),
    [
        ("discord.com", "", "?wait=true"),
        ("discord.com", "?thread_id=7", "?thread_id=7&wait=true"),
        ("discord.com", "?wait=false", "?wait=false"),
        ("chat.example.com", "", ""),
    ],
)
def test_discord_is_asked_to_answer_only_once_it_has_saved_the_message(
    stack, acme, network, host, query, sent
):
    chat = network.receiver(host)  # On loopback: only the test's own resolver knows the name.
    acme.webhook(chat.url(f"/api/webhooks/1/token{query}"), transform={"template": "discord"})
    acme.publish()
    stack.settle()
    assert [request.target for request in chat.requests] == [f"/api/webhooks/1/token{sent}"]
