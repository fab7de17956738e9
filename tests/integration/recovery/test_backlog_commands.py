"""What the operator is told of backlogs, skipped webhooks and failed challenges."""

from msgspec.structs import replace

from hookyard.models.times import HOUR, MINUTE
from hookyard.store import webhooks
from hookyard.store.table import Put, unchanged
from tests.support.customer import ok
from tests.support.portal import in_console
from tests.support.receiver import Reply


def failing(stack, health="failing"):
    return ok(stack.api.get("/v1/webhooks", params={"health": health}))["data"]


def test_the_command_counts_a_backlog_and_sends_it_now(stack, acme, receiver, run):
    receiver.answer(Reply(429, {"Retry-After": "3000"}), 200)
    acme.webhook(receiver)
    for count in (1, 4):
        acme.publish_many(count)
        stack.settle()

    assert "5 waiting (retry_after)" in run("failing").out
    assert run("deliveries", "backlog", "acme", 1, "--json").json()["waiting"] == 5
    assert "Still waiting: 5. The receiver asked for a wait" in run("deliveries", "recover", "acme", 1).err

    assert run("deliveries", "recover", "acme", 1, "--send-now").code == 0
    stack.run_for(5)
    assert [each["status"] for each in acme.deliveries({"id": 1})] == ["delivered"] * 5


def test_a_recovery_for_everyone_names_whom_it_skipped(stack, acme, receiver, run):
    for state in ("active", "paused", "disabled"):
        acme.webhook(receiver, state=state)

    answer = run("recover", "--yes", "--json").json()

    assert answer["skipped"] == [
        {"tenant": "acme", "webhook_id": 2, "reason": "paused"},
        {"tenant": "acme", "webhook_id": 3, "reason": "disabled"},
    ]
    for result in (run("recover", "--yes"), run("job", answer["job"])):
        assert result.out.splitlines()[-2:] == [
            "Skipped webhook 2 of acme: it was paused.",
            "Skipped webhook 3 of acme: it was disabled.",
        ]
    page = in_console(stack).open(f"/portal/operator/recover?job={answer['job']}")
    assert "done, but skipped 2 webhooks" in page.text
    assert page.follow("Webhook 3 of acme").path == "/portal/webhooks/3"


def test_a_webhook_that_fails_its_challenge_is_failing(stack, acme, down, run):
    webhook = acme.webhook(down, require_verification=True)
    stack.skip(HOUR)
    ok(acme.post("/webhooks/1/verify"))
    cause = "failed its challenge: the receiver answered 503"

    [row] = failing(stack)
    assert (cause in row["last_error"], row["failing_since"]) == (True, webhook["updated_at"])
    assert (len(failing(stack, "ready")), failing(stack, "retrying")) == (1, [])
    assert cause in run("failing").out
    [shown] = in_console(stack).open("/portal/operator/failing").rows
    assert (cause in shown, "1 hour" in shown) == (True, True)

    acme.change(webhook, require_verification=False)
    assert failing(stack) == []


def test_a_challenge_that_failed_under_the_last_release_is_listed_after_the_upgrade(stack, acme, down):
    acme.webhook(down, require_verification=True)
    stored = webhooks.get(stack.services.table, 1, 1)
    as_if_healthy, _ = webhooks.put(replace(stored, ownership=replace(stored.ownership, error=None)), "acme")
    item = webhooks.put(stored)[0].item | {name: as_if_healthy.item[name] for name in ("lpk", "lsk")}
    stack.services.table.write(Put(item, unchanged(stored.rev)))
    marker = {"pk": {"S": "UPGRADE#books"}, "sk": {"S": "-"}, "v": {"N": "1"}, "doc": {"S": "null"}}
    stack.dynamodb.put_item(TableName="table", Item=marker)
    assert failing(stack) == []

    stack.wake()
    stack.run_for(MINUTE)

    assert len(failing(stack)) == 1
