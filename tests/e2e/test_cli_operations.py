import json
import os
import socket
import uuid

import pytest

from hookyard_cli.local.emulator import OWN_AWS_SETTINGS, Emulator
from hookyard_cli.stacks import dead_letters
from hookyard_cli.stacks.dead_letters import Reading
from hookyard_cli.stacks.deployment import Deployment, Depth
from tests.support.command_line import ScriptedApi, hookyard
from tests.support.local_stack import wait_for

QUEUES = [
    *(f"{name}Queue" for name in ("Ingest", "Delivery", "Slow", "Retry", "Job", "Rejected")),
    *(f"{name}DeadLetters" for name in ("Ingest", "Delivery", "Slow", "Retry", "Job", "Rule")),
]
BUS_EVENT = '{"detail-type":"order.paid", "detail":{"tenant":"acme","data":{"price":1.10}}}'
ALARM = {
    "Namespace": "Hookyard",
    "MetricName": "DeliveryLag",
    "Statistic": "Average",
    "Period": 60,
    "EvaluationPeriods": 1,
    "Threshold": 60,
    "ComparisonOperator": "GreaterThanThreshold",
}


class Stack:
    """A stack with Hookyard's outputs and no functions, so that messages stay where they are put."""

    def __init__(self, emulator, name, api):
        self.name = name
        self.api = api
        self.sqs = emulator.client("sqs")
        self.urls = {queue: self.sqs.create_queue(QueueName=name + queue)["QueueUrl"] for queue in QUEUES}
        secret = emulator.client("secretsmanager").create_secret(Name=name, SecretString="stack-key")
        outputs = {**self.urls, "ApiUrl": api.url, "OperatorKeySecret": secret["ARN"]}
        alarm = {"Type": "AWS::CloudWatch::Alarm", "Properties": {"AlarmName": f"{name}-lag", **ALARM}}
        template = {
            "Resources": {"Alarm": alarm},
            "Outputs": {key: {"Value": value} for key, value in outputs.items()},
        }
        stacks = emulator.client("cloudformation")
        stacks.create_stack(StackName=name, TemplateBody=json.dumps(template))
        wait_for(lambda: stacks.describe_stacks(StackName=name)["Stacks"][0].get("Outputs"), "the stack")

    def run(self, *args):
        return hookyard("--stack", self.name, *args)

    def put(self, queue, *bodies, **more):
        for body in bodies:
            self.sqs.send_message(QueueUrl=self.urls[queue], MessageBody=body, **more)

    def messages(self, queue):
        answer = self.sqs.receive_message(
            QueueUrl=self.urls[queue], MaxNumberOfMessages=10, MessageSystemAttributeNames=["All"]
        )
        return answer.get("Messages", [])

    def bodies(self, queue):
        return sorted(message["Body"] for message in self.messages(queue))


@pytest.fixture(scope="module")
def emulator(tmp_path_factory):
    with Emulator(
        tmp_path_factory.mktemp("emulator"), socket.create_server(("127.0.0.1", 0)), print
    ) as running:
        yield running


@pytest.fixture
def stack(emulator, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {
        "AWS_ENDPOINT_URL": emulator.endpoint,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
    }
    for name, value in (OWN_AWS_SETTINGS | settings).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(dead_letters, "_POLL_SECONDS", 0)
    with ScriptedApi() as api:
        yield Stack(emulator, f"prod{uuid.uuid4().hex[:8]}", api)


def rejection(reason, event=BUS_EVENT):
    return f'{{"reason":"{reason}","event":{event}}}'


def test_a_stacks_key_goes_to_its_own_url_and_to_no_other(stack):
    assert stack.run("tenants").code == 0
    assert stack.api.requests[0].authorization == "Bearer stack-key"
    with ScriptedApi() as other:
        assert (stack.run("tenants", "--url", other.url).code, other.requests) == (1, [])


def test_an_unknown_stack_is_named_with_the_region_searched(stack):
    result = hookyard("status", "--stack", "prod", "--region", "us-west-2")
    assert (result.code, result.err) == (1, "Error: There is no stack named prod in us-west-2.\n")


def test_work_in_the_queues_and_another_stacks_alarm_need_no_attention(stack, emulator):
    stack.put("DeliveryQueue", "ticket")
    cloudwatch = emulator.client("cloudwatch")
    cloudwatch.put_metric_alarm(AlarmName=f"{stack.name}-eu-lag", **ALARM)
    cloudwatch.set_alarm_state(AlarmName=f"{stack.name}-eu-lag", StateValue="ALARM", StateReason="late")
    status = stack.run("status", "--json").json()
    assert {"name": "DeliveryQueue", "waiting": 1, "in_flight": 0, "delayed": 0} in status["queues"]
    assert status["attention"] == []


def test_an_alarm_fails_status_with_its_reason(stack, emulator):
    name = f"{stack.name}-lag"
    emulator.client("cloudwatch").set_alarm_state(AlarmName=name, StateValue="ALARM", StateReason="late")
    result = stack.run("status")
    assert result.code == 1
    assert f"{name} is in alarm: late" in result.out


def test_a_missing_region_is_explained(stack, monkeypatch):
    monkeypatch.delenv("AWS_DEFAULT_REGION")
    assert "Give --region" in stack.run("status").err


def test_a_dead_letter_fails_status_and_names_the_remedy(stack):
    stack.put("RetryDeadLetters", "ticket")
    result = stack.run("status")
    assert result.code == 1
    assert "RetryDeadLetters holds 1 message: see `hookyard redrive retry`" in result.out


def test_redrive_returns_each_dead_letter_to_its_queue_and_leaves_rejected_events(stack):
    for name in ("Ingest", "Delivery", "Slow", "Retry", "Job", "Rule"):
        stack.put(f"{name}DeadLetters", name)
    stack.put("RejectedQueue", rejection("unknown tenant"))
    assert stack.run("redrive").code == 0
    assert {queue: bodies for queue in QUEUES if (bodies := stack.bodies(queue))} == {
        "IngestQueue": ["Ingest", "Rule"],
        "DeliveryQueue": ["Delivery"],
        "SlowQueue": ["Slow"],
        "RetryQueue": ["Retry"],
        "JobQueue": ["Job"],
        "RejectedQueue": [rejection("unknown tenant")],
    }


def test_redrive_keeps_a_tickets_group(stack):
    stack.put("DeliveryDeadLetters", "ticket", MessageGroupId="7-1")
    stack.run("redrive", "delivery")
    assert stack.messages("DeliveryQueue")[0]["Attributes"]["MessageGroupId"] == "7-1"


def test_a_rejected_event_goes_back_as_the_text_that_first_arrived(stack):
    stack.put("RejectedQueue", rejection("unknown tenant"), rejection("not JSON", '"plain \\"text"'))
    stack.run("redrive", "rejected")
    assert stack.bodies("IngestQueue") == ['plain "text', BUS_EVENT]


def test_match_and_limit_choose_what_moves_and_the_rest_is_visible_at_once(stack):
    stack.put("JobDeadLetters", "other", "acme 1", "acme 2", "acme 3")
    stack.run("redrive", "job", "--match", "acme", "--limit", 2)
    assert stack.bodies("JobQueue") == ["acme 1", "acme 2"]
    assert stack.bodies("JobDeadLetters") == ["acme 3", "other"]


@pytest.mark.parametrize("args", [["rejected"], ["redrive", "rejected", "--dry-run"]])
def test_looking_at_rejected_events_shows_the_reason_and_moves_nothing(stack, args):
    stack.put("RejectedQueue", rejection("unknown tenant"))
    shown = stack.run(*args).out
    assert "unknown tenant" in shown
    assert '"price":1.10' in shown
    assert (stack.bodies("RejectedQueue"), stack.bodies("IngestQueue")) == ([rejection("unknown tenant")], [])


def test_discarding_needs_a_yes_and_deletes_only_what_matches(stack):
    stack.put("RejectedQueue", rejection("unknown tenant"), rejection("too large"))
    assert stack.run("rejected", "discard").code == 1
    assert stack.run("rejected", "discard", "--match", "too large", "-y", "--json").json() == {"discarded": 1}
    assert stack.bodies("RejectedQueue") == [rejection("unknown tenant")]


def test_nothing_is_deleted_when_the_send_fails(stack):
    stack.put("JobDeadLetters", "job")
    stack.sqs.delete_queue(QueueUrl=stack.urls["JobQueue"])
    assert stack.run("redrive", "job").code == 1
    assert stack.bodies("JobDeadLetters") == ["job"]


def test_an_entry_that_sqs_refuses_in_a_good_answer_stays_where_it_was(stack, monkeypatch):
    stack.put("JobDeadLetters", "taken", "refused")
    answer = {"Successful": [{"Id": "0"}], "Failed": [{"Id": "1", "Code": "InternalError"}]}
    monkeypatch.setattr(stack.sqs, "send_message_batch", lambda **_: answer)
    with Reading(stack.sqs, stack.urls["JobDeadLetters"]) as reading:
        assert list(reading.move(next(reading.rounds(2)), stack.urls["JobQueue"], str)) == [1]
    assert (reading.failures, stack.bodies("JobDeadLetters")) == (["InternalError"], ["refused"])


def test_a_redrive_ends_even_when_every_message_comes_straight_back(stack, monkeypatch):
    monkeypatch.setattr(dead_letters, "_ROUND_MESSAGES", 10)
    url = stack.urls["JobDeadLetters"]
    stack.put("JobDeadLetters", *map(str, range(25)))
    with Reading(stack.sqs, url) as reading:
        assert sum(sum(reading.move(letters, url, str)) for letters in reading.rounds(25)) == 25


def test_redrive_moves_what_the_approximate_depth_does_not_count_yet(stack, monkeypatch):
    stack.put("JobDeadLetters", "one", "two")
    monkeypatch.setattr(Deployment, "depth", lambda *_: Depth(0, 0, 0))
    assert stack.run("redrive").code == 0
    assert stack.bodies("JobQueue") == ["one", "two"]


@pytest.mark.parametrize(("empty_polls", "counted"), [(2, 0), (10, 1)])
def test_empty_polls_do_not_end_a_pass_at_once(stack, monkeypatch, empty_polls, counted):
    stack.put("JobDeadLetters", "job")
    receive, empties = stack.sqs.receive_message, [stack.urls["JobQueue"]] * empty_polls
    monkeypatch.setattr(
        stack.sqs,
        "receive_message",
        lambda **request: receive(**request | ({"QueueUrl": empties.pop()} if empties else {})),
    )
    with Reading(stack.sqs, stack.urls["JobDeadLetters"]) as reading:
        assert [letter.body for letters in reading.rounds(counted) for letter in letters] == ["job"]


def test_redrive_fails_when_messages_are_counted_but_stay_hidden(stack):
    stack.put("JobDeadLetters", "job")
    assert stack.messages("JobDeadLetters")
    result = stack.run("redrive")
    assert result.code == 1
    assert "SQS counts 1 message in JobDeadLetters that it did not hand over" in result.err
    assert "Nothing to redrive" not in result.out


def test_large_messages_are_moved_in_batches_that_sqs_takes(stack):
    stack.put("IngestDeadLetters", *(digit * 250_000 for digit in "12345"))
    assert stack.run("redrive", "ingest", "--json").json()["data"][0]["moved"] == 5
