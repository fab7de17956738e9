"""The command against the real API, pipeline and queues of a local stack."""

import contextlib
import json
import re
import signal
import subprocess
import uuid
from functools import partial
from pathlib import Path

import pytest
import requests

from hookyard.transports import signing
from hookyard_cli.listener import Listener
from tests.support.command_line import hookyard
from tests.support.local_stack import HOOKYARD, LocalStack, wait_for

SECRET = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"
DATA = r'{"z":1.10, "a":9007199254740993,"t":"é😀\u00e9"}'
ROOT = Path(__file__).parents[2]


@pytest.fixture
def run(local_stack):
    return partial(hookyard, "--data", local_stack.data)


@pytest.fixture
def ask(run):
    return lambda *args: run(*args, "--json").json()


@pytest.fixture
def tenant(ask):
    return ask("tenants", "create", f"cli-{uuid.uuid4().hex[:8]}")["id"]


@pytest.fixture
def received():
    return []


@pytest.fixture
def receiver(ask, tenant, received):
    """The receiver of the tenant's webhook 1."""
    with Listener(0, SECRET, 200, received.append) as listener:
        ask("webhooks", "create", tenant, listener.url, "--secret", SECRET, "--retry-schedule", "none")
        yield listener


def wait_for_status(ask, tenant, status, count=1):
    def reached():
        return len(ask("deliveries", tenant, 1, "--status", status, "--all")["data"]) == count

    wait_for(reached, f"{count} {status}")


def test_a_tenant_is_changed_listed_and_deleted(run, ask, tenant):
    ask("tenants", "update", tenant, "--name", "Zoë [b]&Co", "--email", "ops@example.com")
    assert ask("tenants", "update", tenant, "--email", "")["email"] is None
    assert re.search(rf"{tenant} +\d+ +Zoë \[b\]&Co", run("tenants").out)
    assert set(ask("tenants", "encryption-file", tenant)) == {"webhook", "webhook-event"}
    assert run("tenants", "delete", tenant, "--yes").code == 0
    assert "(HTTP 404)" in run("tenants", "show", tenant).err


def test_a_key_works_in_its_role_until_it_is_revoked(run, ask, tenant):
    viewer = ask("keys", "create", tenant, "--role", "viewer")
    assert viewer["id"] in run("keys", tenant).out
    assert run("webhooks", tenant, "--key", viewer["key"]).code == 0
    assert "(HTTP 403)" in run("tenants", "--key", viewer["key"]).err
    ask("keys", "delete", tenant, viewer["id"], "--yes")
    assert "(HTTP 401)" in run("webhooks", tenant, "--key", viewer["key"]).err


def test_a_publisher_key_needs_no_tenant(ask):
    publisher = ask("keys", "create", "--role", "publisher")
    assert ask("keys", "show", publisher["id"])["role"] == "publisher"
    ask("keys", "delete", publisher["id"], "--yes")
    assert publisher["id"] not in [key["id"] for key in ask("keys")["data"]]


def test_every_setting_of_a_webhook_is_set_and_one_is_cleared(run, ask, tenant, receiver):
    oauth2 = json.dumps({"token_url": receiver.url, "client_id": "me", "client_secret": "s"})
    ask(
        *(
            "webhooks",
            "update",
            tenant,
            1,
            receiver.url + "/new",
            "--name",
            "Orders",
            "-e",
            "a.*,b",
            "-e",
            "c",
        ),
        *("--timeout", "10s", "--retry-schedule", "5,5m,2h", "--rate-limit", 0.5, "--filter", "paid"),
        *("--header", "X-Team: a:b", "--oauth2", oauth2, "--signing", "ed25519", "--profile", "standard"),
    )
    webhook = ask("webhooks", "update", tenant, 1, "--clear", "oauth2", "--basic-auth", "me:p:w")
    expected = {
        "url": receiver.url + "/new",
        "name": "Orders",
        "events": ["a.*", "b", "c"],
        "timeout": 10,
        "retry_schedule": [5, 300, 7200],
        "rate_limit": 0.5,
        "filter": "paid",
        "headers": {"X-Team": None},
        "signing": "ed25519",
        "oauth2": None,
        "basic_auth": {"username": "me"},
    }
    assert {name: webhook[name] for name in expected} == expected
    assert re.search("headers +X-Team\n", run("webhooks", "show", tenant, 1).out)


def test_a_webhook_is_paused_disabled_resumed_and_deleted(run, ask, tenant, receiver):
    states = [ask("webhooks", verb, tenant, 1)["state"] for verb in ("pause", "disable", "resume")]
    assert states == ["paused", "disabled", "active"]
    ask("webhooks", "delete", tenant, 1, "--yes")
    assert run("webhooks", tenant).err == "No webhooks.\n"


def test_a_refused_field_is_named(run, tenant):
    result = run("webhooks", "create", tenant, "ftp://127.0.0.1/hook")
    assert (result.code, result.err[:11]) == (1, "Error: url:")


def test_a_test_send_fails_the_command_when_the_receiver_refuses_it(run, tenant, receiver):
    assert run("webhooks", "test", tenant, 1).code == 0
    rotated = run("webhooks", "rotate-secret", tenant, 1, "--grace", "0s").out
    assert run("webhooks", "secret", tenant, 1).out == rotated
    result = run("webhooks", "test", tenant, 1)
    assert result.code == 1
    assert re.search("status_code +401", result.out)


def test_verify_fails_the_command_until_the_receiver_answers_the_challenge(run, tenant, receiver):
    receiver.secret = signing.new_secret()
    run("webhooks", "update", tenant, 1, "--require-verification")
    assert run("webhooks", "verify", tenant, 1).code == 1
    receiver.secret = SECRET
    assert run("webhooks", "verify", tenant, 1).code == 0


def test_data_arrives_and_is_read_back_as_it_was_typed(run, ask, tenant, receiver, received):
    event = ask("publish", tenant, "order.paid", DATA)["id"]
    wait_for_status(ask, tenant, "delivered")
    assert received[0].verified
    assert DATA.encode() in received[0].body
    assert run("events", "data", tenant, event).out == DATA
    assert re.search("1 +delivered", run("events", "show", tenant, event).out)
    assert event in run("events", tenant, "--since", "1h", "--type", "order.*").out


@pytest.mark.parametrize("remedy", [["resend", "e1"], ["recover", "--since", "1h"]])
def test_a_failed_delivery_is_seen_and_sent_again(run, ask, tenant, receiver, remedy):
    receiver.status = 503
    ask("publish", tenant, "order.paid", "--id", "e1")
    wait_for_status(ask, tenant, "failed")
    assert re.search("Z +503 ", run("deliveries", "show", tenant, 1, "e1").out)
    receiver.status = 200
    ask("deliveries", remedy[0], tenant, 1, *remedy[1:])
    wait_for_status(ask, tenant, "delivered")


def test_a_file_published_twice_delivers_each_line_once(
    local_stack, ask, tenant, receiver, received, tmp_path
):
    path = tmp_path / "events.jsonl"
    path.write_text(f'{{"type":"order.paid","data":{DATA}}}\n' * 5, encoding="utf-16")
    assert [ask("publish", tenant, "--from", path) for _ in range(2)] == [{"published": 5}] * 2
    repeat = re.compile(rf'"message":"repeated".*"{tenant}"')
    wait_for(lambda: len(repeat.findall(local_stack.log)) == 5, "the repeats to be dropped")
    wait_for_status(ask, tenant, "delivered", 5)
    assert len({request.headers["webhook-id"] for request in received}) == len(received) == 5


def test_a_portal_link_is_alone_on_stdout(local_stack, run, tenant):
    link = run("portal", tenant, "--role", "viewer", "--expires-in", "5m").out
    assert re.fullmatch(re.escape(local_stack.url) + r"/portal/\S+\n", link)


def test_listen_prints_a_request_safely_and_stops_cleanly():
    command = [HOOKYARD, "listen", "--port", "0", "--secret", SECRET]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://[\d.]+:\d+", process.stderr.readline())[0]
            assert requests.post(url, data=b"\x1b[2J\xff", timeout=10).status_code == 401
        finally:
            process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=30)
    assert (process.returncode, err) == (0, "")
    assert out.endswith("401  refused: no webhook-id header\n  \\u001b[2J\\xff\n")


def test_listen_stops_when_nobody_reads_its_output():
    command = [HOOKYARD, "listen", "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://[\d.]+:\d+", process.stderr.readline())[0]
            process.stdout.close()
            with contextlib.suppress(requests.ConnectionError):
                requests.post(url, data=b"{}", timeout=10)
            assert process.wait(30) == 0
        finally:
            process.kill()


def test_the_runbook_has_an_entry_for_each_alarm(run):
    alarms = json.loads(run("status", "--json").out)["alarms"]
    declared = (ROOT / "template.yaml").read_text().count("AWS::CloudWatch::Alarm\n")
    headings = re.findall("^#+ .*", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE)
    assert len(alarms) == declared
    assert {alarm["name"].removeprefix("hookyard-") for alarm in alarms} == set(
        re.findall("`([a-z-]+)`", " ".join(headings))
    )


class TestWithAStackOfItsOwn:
    """A catalog binds every tenant, and `status` sees every test's rejected events."""

    @pytest.fixture(scope="class")
    @classmethod
    def local_stack(cls, tmp_path_factory):
        with LocalStack(tmp_path_factory.mktemp("cli-stack")) as stack:
            yield stack

    def test_an_event_type_with_a_slash_keeps_its_example_and_is_removed(self, run, ask):
        ask("event-types", "create", "order/paid", "--description", "Paid.", "--example", '{"total":1.10}')
        assert re.search("order/paid +Paid.", run("event-types").out)
        assert '{"total": 1.10}' in run("event-types", "show", "order/paid").out
        ask("event-types", "delete", "order/paid", "--yes")
        assert ask("event-types")["data"] == []

    def test_an_event_rejected_for_its_tenant_is_stored_once_that_exists(self, local_stack, run, ask):
        assert run("status").code == 0
        detail = json.dumps({"tenant": "late", "id": "e1", "data_json": DATA})
        entry = {"EventBusName": local_stack.bus, "Source": "shop", "DetailType": "a.b", "Detail": detail}
        local_stack.client("events").put_events(Entries=[entry])
        wait_for(lambda: run("status").code == 1, "the rejection")
        assert "late" in ask("rejected")["data"][0]["reason"]

        ask("tenants", "create", "late")
        assert ask("redrive", "rejected")["data"][0]["moved"] == 1
        wait_for(lambda: run("events", "data", "late", "e1").out == DATA, "the event")
        assert run("status").code == 0
