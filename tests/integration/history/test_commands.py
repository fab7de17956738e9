"""The commands for support, beyond what docs/support.md shows."""

from pathlib import Path

import pytest

from hookyard.models.times import HOUR, MINUTE
from tests.support.customer import ok
from tests.support.portal import Visitor
from tests.support.receiver import Reply


@pytest.mark.parametrize(
    ("verb", "flag", "text"),
    [("create", "--example", "{bad"), ("create", "--schema", "{bad"), ("update", "--example", "x.json")],
)
def test_bad_json_in_a_flag_names_the_flag(run, verb, flag, text):
    result = run("event-types", verb, "x", flag, text)
    assert (result.code, flag in result.err, "data" in result.err) == (1, True, False)


def test_the_catalog_is_edited_and_archived(run):
    run("event-types", "create", "a.b", "--description", "Old.", "--example", "{}")
    changed = run("event-types", "update", "a.b", "--schema", '{"maximum": 1.10}', "--example", "null")
    assert '{"maximum": 1.10}' in changed.out
    assert run("event-types", "archive", "a.b", "--json").json()["archived"]
    entry = run("event-types", "restore", "a.b", "--json").json()
    assert (entry["description"], entry["example"], entry["archived"]) == ("Old.", None, False)
    assert "Give --description" in run("event-types", "update", "a.b").err


def test_tags_and_channels_are_published_from_flags_and_from_a_file(stack, acme, run):
    run("publish", "acme", "a.b", "--id", "e1", "--tag", "x,y", "--channel", "eu")
    line = b'{"type": "a.b", "data": {}, "id": "e2", "tags": ["x"], "channels": ["us"]}\n'
    run("publish", "acme", "--from", "-", stdin=line)
    stack.settle()
    rows = run("events", "acme", "--tag", "x", "--json").json()["data"]
    assert [(row["tags"], row["channels"]) for row in rows] == [(["x"], ["us"]), (["x", "y"], ["eu"])]
    bad = run("publish", "acme", "--from", "-", stdin=line.replace(b'["x"]', b'"x"'))
    assert "line 1: tags: must be an array of strings" in bad.err


def test_a_piped_body_is_the_bytes_that_were_sent(stack, acme, receiver, run):
    acme.webhook(receiver)
    event_id = acme.publish_text('{"a": 1.10,\n"b": "é\u202e"}')
    stack.settle()
    assert (
        run("deliveries", "request", "acme", 1, event_id, "--body").out.encode() == receiver.requests[0].body
    )
    assert "\u202e" not in run("deliveries", "request", "acme", 1, event_id).out


def test_a_receivers_reply_and_a_webhooks_name_cannot_drive_the_terminal(stack, acme, receiver, run):
    receiver.answer(Reply(500, body=b"\x1b[2J[red]"))
    acme.webhook(receiver, name="\u202eevil")
    acme.publish(id="e1")
    stack.settle()
    shown = run("trace", "acme", "e1").out + run("audit", "acme").out
    assert ("\\u001b[2J[red]" in shown, "\\u202eevil" in shown) == (True, True)


def test_trace_says_why_there_is_nothing(stack, acme, receiver, run):
    acme.publish(id="e1")
    stack.settle()
    acme.webhook(receiver, state="paused")
    acme.publish(id="e2")
    stack.settle()
    assert "no webhook subscribed" in run("trace", "acme", "e1").out
    assert "held; the webhook is paused" in run("trace", "acme", "e2").out
    assert "has no event with the id or tag 'e3'" in run("trace", "acme", "e3").err
    assert "there is no tenant" in run("trace", "nobody", "e1").err


def test_a_svix_message_is_traced_by_its_event_id_with_its_raw_body(stack, acme, receiver, run):
    acme.webhook(receiver, profile="svix")
    raw = {"rawPayload": "<order id='1'/>", "headers": {"content-type": "text/xml"}}
    message = {"eventType": "a.b", "eventId": "order.1", "payload": {}, "transformationsParams": raw}
    ok(stack.api.post("/api/v1/app/acme/msg", json=message | {"tags": ["order.1"]}), 202)
    stack.settle()

    [traced], [sent] = run("trace", "acme", "order.1", "--json").json()["data"], receiver.requests
    request = traced["deliveries"][0]["request"]
    assert (traced["event"]["alias"], request["body"].encode()) == ("order.1", sent.body)
    assert request["headers"].items() <= {name.lower(): text for name, text in sent.headers.items()}.items()
    assert (request["headers"]["content-type"], "svix-signature" in request["headers"]) == ("text/xml", True)
    assert acme.get("/events/order.1")["id"] == traced["event"]["id"]
    assert "<order id='1'/>" in run("export", "acme").out


def test_a_recovery_that_leaves_retries_alone_says_so(stack, acme, down, run):
    acme.webhook(down, retry_schedule=[HOUR])
    acme.publish()
    stack.run_for(MINUTE)
    assert "Add --retrying" in run("deliveries", "recover", "acme", 1).err
    result = run("deliveries", "recover", "acme", 1, "--retrying", "--key", acme.key()["key"])
    assert ("queued 1 " in result.out, "Recovering" in result.err) == (True, True)
    assert "Add --yes" in run("recover").err
    job = run("recover", "--yes", "--no-wait", "--json").json()["job"]
    assert run("job", job, "--json").json()["state"] == "running"


def test_a_failed_export_leaves_an_earlier_file_as_it_was(acme, run):
    Path("out.jsonl").write_text("earlier")
    assert "there is no tenant" in run("export", "nobody", "-o", "out.jsonl").err
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("out.jsonl", "earlier")]
    assert "Cannot write" in run("export", "acme", "-o", "missing/out.jsonl").err
    assert "Exporting" in run("export", "acme", "-o", "out.jsonl").err
    assert Path("out.jsonl").stat().st_mode & 0o777 == 0o600


def test_the_command_says_that_someone_with_a_link_made_a_change(stack, acme, receiver, run):
    acme.webhook(receiver)
    key = acme.key(email="kim@example.com")
    link = ok(stack.caller(key["key"]).post(f"{acme.path}/portal-links", json={"page": "webhooks/1"}), 201)
    Visitor(stack).open(link["url"]).press("Pause")

    assert f"by someone with a portal link made by kim@example.com {key['id']}" in run("audit", "acme").out
