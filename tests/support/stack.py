"""The real handlers on moto, with a clock that tests move and a poller that behaves as Lambda's does."""

import importlib
import io
import json
import logging
import math
import threading
import time
from http.client import HTTPMessage
from random import Random
from types import SimpleNamespace
from urllib.parse import urlsplit

import boto3
import urllib3
from moto.core import DEFAULT_ACCOUNT_ID
from moto.dynamodb import dynamodb_backends
from moto.ses import ses_backends
from moto.sqs import sqs_backends
from requests.adapters import HTTPAdapter

from hookyard.aws.clients import Clients
from hookyard.sending.sender import Sender
from hookyard.settings import Settings
from hookyard.telemetry import logger
from hookyard.yard import Yard
from hookyard_cli import project
from hookyard_cli.local.gateway import route_for, to_answer, to_event
from tests.support.local_stack import Api

URL = "https://hooks.example.com"
OPERATOR_KEY = "first-operator-key-0123456789abcdef"
REGION = "us-east-1"
RESOURCES = project.template()["Resources"]
POLLED = {"ingest": "fanout", "delivery": "deliver", "retry": "deliver", "job": "wake"}

_session = boto3.Session("test", "test", region_name=REGION)
_clients = Clients(_session, check_requests=True)
_one_call_at_a_time = threading.Lock()  # moto has no locks round conditional writes.


class Watched:
    """A client whose calls go through the stack's `call_aws`."""

    def __init__(self, client, stack):
        self._client, self._stack = client, stack

    def __getattr__(self, operation):
        def perform(**request):
            with _one_call_at_a_time:
                return getattr(self._client, operation)(**request)

        return lambda **request: self._stack.call_aws(operation, request, perform)


class WatchedClients(Clients):
    def __init__(self, stack):
        self._stack = stack

    def _client(self, service):
        return Watched(_clients._client(service), self._stack)


class FrontDoor(HTTPAdapter):
    """Hands requests to the HTTP functions as API Gateway would, without a socket."""

    def __init__(self, stack):
        super().__init__()
        self._stack = stack

    def send(self, request, **_):
        url, body = urlsplit(request.url), request.body or b""
        routes = {"/portal": "portal", "/portal/{proxy+}": "portal", "$default": "api"}
        route = route_for(url.path, routes)
        headers = [("host", url.netloc), *((name.lower(), value) for name, value in request.headers.items())]
        body = body.encode() if isinstance(body, str) else body
        event = to_event(request.method, url.path, url.query, headers, body, route)
        event["headers"]["x-forwarded-proto"] = url.scheme
        status, headers, content = to_answer(self._stack.invoke(routes[route], event))
        message = HTTPMessage()
        for name, value in headers:
            message[name] = value
        original = SimpleNamespace(msg=message, isclosed=lambda: True, close=lambda: None)
        raw = urllib3.HTTPResponse(
            io.BytesIO(content), headers, status, preload_content=False, original_response=original
        )
        return self.build_response(request, raw)


class Stack:
    """Nothing runs by itself: `settle` does what is due now, and `run_for` moves the clock as well."""

    def __init__(self, network, traveller):
        self.network, self._traveller = network, traveller
        self.calls = []
        """(operation, request) of every AWS call that the functions made."""
        self.intercept = None
        """A function (operation, request, perform) that stands in for each of those calls."""
        self.logs = []
        self._log_handler = logging.Handler()
        self._log_handler.emit = lambda record: self.logs.append(
            json.loads(logger.registered_formatter.format(record))
        )
        self.dynamodb, self.sqs, self.events = _clients.dynamodb, _clients.sqs, _clients.events
        self.secretsmanager = _clients.secretsmanager
        self._create_resources()
        self.yard = None
        self.configure()
        self.api = self.caller(OPERATOR_KEY)
        logger.addHandler(self._log_handler)

    def close(self):
        logger.removeHandler(self._log_handler)
        self.yard.sender.close()

    def configure(self, **settings):
        """Start the functions afresh, with these settings changed. Loopback is an allowed network."""
        self._settings |= settings
        if self.yard:
            self.yard.sender.close()
        chosen = Settings(**self._settings)
        sender = Sender(chosen.target_rules, self.network.ca_pem, self.network.resolve)
        self.yard = Yard(chosen, clients=WatchedClients(self), random=Random(0), sender=sender)
        self._handlers = {}

    def caller(self, key):
        """A requests session that takes paths, and sends this key as a Bearer token unless it is None."""
        api = Api(URL, key)
        for scheme in ("https://", "http://"):
            api.mount(scheme, FrontDoor(self))
        return api

    def call_aws(self, operation, request, perform):
        self.calls.append((operation, request))
        return self.intercept(operation, request, perform) if self.intercept else perform(**request)

    def invoke(self, function, event, seconds=None):
        """`seconds` is the time left, as a number or a function; the template's timeout unless given."""
        if function not in self._handlers:
            self._handlers[function] = importlib.import_module(f"hookyard_{function}.handler").build(
                self.yard
            )
        seconds = seconds or RESOURCES[f"{function.title()}Function"]["Properties"]["Timeout"]
        left = seconds if callable(seconds) else lambda: seconds
        return self._handlers[function](
            event, SimpleNamespace(get_remaining_time_in_millis=lambda: left() * 1000)
        )

    # The pipeline

    def receive(self, queue):
        """Up to a batch of the queue's visible messages, as Lambda records."""
        if not any(message.visible and not message.delayed for message in self._messages(queue)):
            return []
        answer = self.sqs.receive_message(
            QueueUrl=self.queues[queue],
            MaxNumberOfMessages=1 if queue == "job" else 10,
            AttributeNames=["All"],
        )
        return [
            {
                "messageId": message["MessageId"],
                "receiptHandle": message["ReceiptHandle"],
                "body": message["Body"],
                "attributes": message["Attributes"],
                "eventSource": "aws:sqs",
                "eventSourceARN": _arn(queue),
            }
            for message in answer.get("Messages", [])
        ]

    def process(self, queue, records, seconds=None):
        answer = self.invoke(POLLED[queue], {"Records": records}, seconds)
        kept = {failure["itemIdentifier"] for failure in answer["batchItemFailures"]}
        done = [
            {"Id": r["messageId"], "ReceiptHandle": r["receiptHandle"]}
            for r in records
            if r["messageId"] not in kept
        ]
        if done:
            with _one_call_at_a_time:
                self.sqs.delete_message_batch(QueueUrl=self.queues[queue], Entries=done)

    def poll(self, queue, seconds=None):
        """Run one batch, and return its size."""
        if records := self.receive(queue):
            self.process(queue, records, seconds)
        return len(records)

    def wake(self):
        self.invoke("wake", {"source": "aws.events", "detail-type": "Scheduled Event", "detail": {}})

    def settle(self):
        for _ in range(2000):
            if not sum(self.poll(queue) for queue in POLLED):
                return
        raise AssertionError("The queues never went quiet.")

    def skip(self, seconds):
        """Move the clock while nothing runs."""
        self._traveller.shift(seconds)

    def run_for(self, seconds):
        """Move the clock, stopping whenever a message shows, and on each minute at which wake has work."""
        end, last_wake = time.time() + seconds, 0
        for _ in range(5000):
            self.settle()
            table = dynamodb_backends[DEFAULT_ACCOUNT_ID][REGION].tables["table"]
            due = [int(item.attrs["dsk"].value) for item in table.all_items() if "dsk" in item.attrs]
            minute = math.ceil(max(min(due), time.time(), last_wake + 1) / 60) * 60 if due else math.inf
            shows = [
                max(m.visible_at, m.delayed_until) / 1000 for queue in POLLED for m in self._messages(queue)
            ]
            moment = min(end, minute, *shows)
            self.skip(max(0, moment - time.time()) + 0.002)
            if moment == end:
                return self.settle()
            if moment == minute:
                last_wake = minute
                self.wake()
        raise AssertionError("The pipeline never came to rest.")

    def put_on_bus(self, detail, kind="order.paid", source="shop"):
        text = detail if isinstance(detail, str) else json.dumps(detail)
        self.events.put_events(
            Entries=[{"EventBusName": "bus", "Source": source, "DetailType": kind, "Detail": text}]
        )

    # What can be seen from outside

    def items(self):
        pages = self.dynamodb.get_paginator("scan").paginate(TableName="table")
        return [item for page in pages for item in page["Items"]]

    def queued(self, queue):
        """The bodies in a queue, hidden and delayed ones included. "retry-dead" is a dead-letter queue."""
        return [json.loads(message.body) for message in self._messages(queue)]

    def reports(self, kind):
        return [event["detail"] for event in self.queued("reports") if event["detail-type"] == kind]

    @property
    def mail(self):
        """Each has `destinations`, `subject` and `body`."""
        return ses_backends[DEFAULT_ACCOUNT_ID][REGION].sent_messages

    def _messages(self, queue):
        return list(sqs_backends[DEFAULT_ACCOUNT_ID][REGION].queues[queue]._messages)

    def _create_resources(self):
        table = RESOURCES["Table"]["Properties"]
        shape = ("AttributeDefinitions", "KeySchema", "GlobalSecondaryIndexes", "BillingMode")
        self.dynamodb.create_table(TableName="table", **{name: table[name] for name in shape})
        self.queues = {}
        for name in ("rejected", "reports", *(f"{name}-dead" for name in POLLED)):
            self.queues[name] = self.sqs.create_queue(QueueName=name, Attributes=_KEPT)["QueueUrl"]
        for name in POLLED:
            queue = RESOURCES[f"{name.title()}Queue"]["Properties"]
            redrive = {**queue["RedrivePolicy"], "deadLetterTargetArn": _arn(f"{name}-dead")}
            attributes = {
                "VisibilityTimeout": str(queue["VisibilityTimeout"]),
                "RedrivePolicy": json.dumps(redrive),
            }
            self.queues[name] = self.sqs.create_queue(QueueName=name, Attributes=attributes | _KEPT)[
                "QueueUrl"
            ]
        self.events.create_event_bus(Name="bus")
        for queue, source in {"ingest": {"anything-but": "hookyard"}, "reports": "hookyard"}.items():
            self.events.put_rule(
                Name=queue, EventBusName="bus", EventPattern=json.dumps({"source": [source]})
            )
            self.events.put_targets(
                Rule=queue, EventBusName="bus", Targets=[{"Id": queue, "Arn": _arn(queue)}]
            )
        self.secretsmanager.create_secret(Name="stack-key", SecretString="stack-key-" + "0123456789" * 4)
        self.secretsmanager.create_secret(Name="operator-key", SecretString=OPERATOR_KEY)
        _clients.ses.verify_email_identity(EmailAddress="hookyard@example.com")
        self._settings = {
            "table": "table",
            "bus": "bus",
            **{f"{name}_queue": self.queues[name] for name in ("delivery", "retry", "job", "rejected")},
            "stack_key_secret": "stack-key",
            "operator_key_secret": "operator-key",
            "allowed_networks": "127.0.0.0/8",
            "mail_from": "hookyard@example.com",
        }


_KEPT = {"MessageRetentionPeriod": "1209600"}


def _arn(queue):
    return f"arn:aws:sqs:{REGION}:{DEFAULT_ACCOUNT_ID}:{queue}"
