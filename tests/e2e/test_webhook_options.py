"""Destinations, mutual TLS and transforms on the local stack, set up with the command line."""

import json
import ssl
import uuid

import boto3
import pytest
import trustme
from botocore.config import Config
from standardwebhooks import Webhook

from tests.support.command_line import hookyard
from tests.support.customer import Customer, ok
from tests.support.local_stack import wait_for
from tests.support.receiver import Receiver

THEIRS = "111122223333"


@pytest.fixture
def customer(local_stack):
    return Customer(local_stack, f"t{uuid.uuid4().hex[:12]}")


@pytest.fixture
def webhooks(local_stack, customer):
    connection = ("--url", local_stack.url, "--key", local_stack.operator_key)
    return lambda verb, *rest: hookyard(*connection, "webhooks", verb, customer.slug, *rest)


def test_an_event_reaches_a_queue_and_a_bus_in_a_second_account(local_stack, customer, webhooks):
    # The emulator takes an access key of twelve digits for that account's.
    session = boto3.Session(THEIRS, "secret", region_name="eu-west-1")
    iam, sqs, events = (
        session.client(name, endpoint_url=local_stack.aws_endpoint, config=Config(proxies={}))
        for name in ("iam", "sqs", "events")
    )
    name, behind_bus = customer.slug, f"{customer.slug}-bus"
    queue, target = (f"arn:aws:sqs:eu-west-1:{THEIRS}:{each}" for each in (name, behind_bus))
    urls = [sqs.create_queue(QueueName=each)["QueueUrl"] for each in (name, behind_bus)]
    bus = events.create_event_bus(Name=name)["EventBusArn"]
    events.put_rule(Name="all", EventBusName=name, EventPattern='{"source": ["hookyard"]}')
    events.put_targets(Rule="all", EventBusName=name, Targets=[{"Id": "queue", "Arn": target}])
    sqs.set_queue_attributes(
        QueueUrl=urls[1],
        Attributes={"Policy": policy(Principal={"Service": "events.amazonaws.com"}, Resource=target)},
    )
    role = iam.create_role(RoleName=name, AssumeRolePolicyDocument=webhooks("trust-policy").out)["Role"][
        "Arn"
    ]
    iam.put_role_policy(RoleName=name, PolicyName="send", PolicyDocument=policy(Resource=[queue, bus]))

    secret = webhooks("create", queue, "--role-arn", role, "--json").json()["secret"]
    assert webhooks("create", bus, "--role-arn", role, "--json").json()["url"] == bus
    own_bus = local_stack.client("events").describe_event_bus(Name=local_stack.bus)["Arn"]
    assert "own AWS account" in webhooks("update", 1, own_bus).err
    customer.publish(data={"id": 7})
    for number in (1, 2):
        [delivery] = wait_for(
            lambda n=number: [d for d in customer.deliveries({"id": n}) if d["attempt_count"]]
        )
        assert customer.delivery({"id": number}, delivery["event_id"])["attempts"][0]["error"] is None

    def first(url):
        return sqs.receive_message(QueueUrl=url, MessageAttributeNames=["All"]).get("Messages")

    [direct], [routed] = (wait_for(lambda url=url: first(url), url) for url in urls)
    headers = {header: each["StringValue"] for header, each in direct["MessageAttributes"].items()}
    assert Webhook(secret).verify(direct["Body"], headers)["data"] == {"id": 7}
    event = json.loads(routed["Body"])
    assert (event["detail-type"], event["detail"]["data"]) == ("order.paid", {"id": 7})

    stranger = Customer(local_stack, f"{name}-stranger")
    destination = {"type": "sqs", "arn": queue, "role_arn": role}
    ok(stranger.post("/webhooks", {"destination": destination, "events": ["*"]}), 201)
    assert "did not let the sender assume" in ok(stranger.post("/webhooks/1/test"))["error"]
    assert webhooks("test", 1).code == 0


def policy(**statement):
    allowed = {"Effect": "Allow", "Action": ["sqs:SendMessage", "events:PutEvents"], **statement}
    return json.dumps({"Version": "2012-10-17", "Statement": [allowed]})


def test_a_server_that_demands_a_certificate_gets_what_the_preview_showed(customer, webhooks, tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    client = authority.issue_cert("client.example.com")
    files = {
        "--ca": authority.cert_pem,
        "--client-cert": client.cert_chain_pems[0],
        "--client-key": client.private_key_pem,
    }
    for flag, blob in files.items():
        blob.write_to_path(tmp_path / flag)
    with Receiver(context) as receiver:
        flags = [part for flag in files for part in (flag, tmp_path / flag)]
        webhooks("create", receiver.url(), *flags, "--metadata", "a=1", "--metadata", "b=2", "--json").json()
        changed = webhooks("update", 1, "--transform", "google-chat", "--metadata", "a=", "--json").json()
        event_id = customer.publish(data={"id": 7})
        [request] = receiver.wait_for(1)
    assert changed["metadata"] == {"b": "2"}
    assert webhooks("preview", 1, "--event-id", event_id).out == request.body.decode() + "\n"
    failed = webhooks("preview", 1, "--type", "a", "--example", '"x"', "--transform", '"{{ abs(data) }}"')
    assert (failed.code, "abs() takes number" in failed.err) == (1, True), failed.err
