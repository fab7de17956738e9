"""What goes over the wire to a destination, and over how many connections."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from botocore.endpoint import Endpoint
from moto.core.models import botocore_stubber

from hookyard.models.webhooks import Destination
from hookyard.transports.destinations import roles
from tests.integration.webhooks.test_destinations import BUS, QUEUE, ROLE, create
from tests.support.aws.account import ACCOUNT
from tests.support.customer import ok, refused
from tests.support.receiver import Reply


@pytest.fixture(autouse=True)
def _allowed(stack):
    stack.configure(allow_destinations=True, account_id=ACCOUNT)


def queue(number=0):
    return Destination("sqs", f"{QUEUE['arn']}{number}", ROLE, "external")


@pytest.mark.parametrize(("destination", "call"), [(QUEUE, "SendMessage"), (BUS, "PutEvents")])
def test_the_operators_trace_id_goes_to_no_role_queue_or_bus(stack, acme, monkeypatch, destination, call):
    monkeypatch.setenv("AWS_LAMBDA_FUNCTION_NAME", "deliver")
    monkeypatch.setenv("_X_AMZN_TRACE_ID", "Root=1-5759e988-bd862e3fe1be46a994272793")
    ok(create(acme, destination), 201)
    traced, respond = {}, Endpoint._do_get_response

    def noting(endpoint, request, operation, context):
        traced[operation.name] = "X-Amzn-Trace-Id" in request.headers
        return respond(endpoint, request, operation, context)

    monkeypatch.setattr(Endpoint, "_do_get_response", noting)
    ok(acme.post("/webhooks/1/test"))
    assert (traced["AssumeRole"], traced[call]) == (False, False)


def test_batches_of_ten_to_a_queue_reuse_their_connections(stack, network, monkeypatch):
    sqs, all_have_come = network.receiver("127.0.0.1", tls=False), threading.Barrier(10, timeout=60)
    sqs.answer(
        lambda request: (all_have_come.wait(), Reply(200, body=json.dumps({"MessageId": "1"}).encode()))[1]
    )
    monkeypatch.setenv("AWS_ENDPOINT_URL_SQS", sqs.url(""))
    kept = stack.services.roles

    def send(_):
        with kept.client(queue(), "acme", 60) as client:
            client.send_message(QueueUrl=sqs.url("/orders"), MessageBody="{}")

    with kept.client(queue(), "acme", 60) as client:
        assert client.meta.endpoint_url == sqs.url("")
    with monkeypatch.context() as unmocked, ThreadPoolExecutor(10) as pool:
        unmocked.setattr(botocore_stubber, "enabled", False)
        for _ in range(3):
            list(pool.map(send, range(10)))
    client.close()
    assert (len(sqs.requests), sqs.connections) == (30, 10)


def test_the_least_recently_used_clients_give_up_their_connections_to_keep_within_a_bound(stack, monkeypatch):
    monkeypatch.setattr(roles, "MAX_CONNECTIONS", 25)
    kept, closed = stack.services.roles, []
    for number in range(4):
        with ExitStack() as calls:
            for _ in range(10):
                client = calls.enter_context(kept.client(queue(number), "acme", 60))
            client.close = lambda number=number: closed.append(number)
    assert closed == [0, 1]


def test_the_newer_kind_of_bus_is_refused_with_the_reason(acme):
    bus = BUS | {"arn": BUS["arn"].replace("event-bus/", "event-busv2/")}
    assert "only the classic kind" in refused(create(acme, bus))["destination.arn"]
