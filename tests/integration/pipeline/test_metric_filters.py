"""The metrics that template.yaml reads from log lines, by its own patterns and the lines that are written."""

import json
import operator
import re
from collections import defaultdict

import pytest

from tests.support.stack import RESOURCES

_TERM = re.compile(r'\$\.(\w+) (=|>=) ("[\w*]+"|\d+)')
_COMPARISONS = {"=": operator.eq, ">=": operator.ge}


def matches(pattern, line):
    terms = [_TERM.fullmatch(term).groups() for term in pattern.strip("{ }").split(" && ")]
    return all(
        field in line and (value == '"*"' or _COMPARISONS[sign](line[field], json.loads(value)))
        for field, sign, value in terms
    )


def metrics(lines):
    values = defaultdict(list)
    filters = [each["Properties"] for each in RESOURCES.values() if each["Type"] == "AWS::Logs::MetricFilter"]
    for properties in filters:
        [metric] = properties["MetricTransformations"]
        for line in (line for line in lines if matches(properties["FilterPattern"], line)):
            dimensions = {
                each["Key"]: line[each["Value"].removeprefix("$.")] for each in metric["Dimensions"]
            }
            assert dimensions == {"service": line["service"], "stack": "shop-hooks"}
            value = metric["MetricValue"]
            values[metric["MetricName"]].append(line[value[2:]] if value.startswith("$.") else int(value))
    return values


def test_events_attempts_deliveries_and_lag_are_all_in_the_log(stack, acme, receiver):
    stack.configure(stack="shop-hooks")
    receiver.answer(500, 200)
    acme.webhook(receiver, retry_schedule=[5])
    acme.publish(id="once"), acme.publish(id="once")
    stack.poll("ingest")
    stack.skip(100)

    stack.run_for(60)

    assert metrics(stack.logs) == {
        "EventsStored": [1],
        "Attempts": [1, 1],
        "DeliveriesDelivered": [1],
        "DeliveryLag": [pytest.approx(100, abs=30), pytest.approx(0, abs=30)],
    }


def test_the_dashboard_plots_stored_events_for_each_function_that_stores_them(stack, acme):
    def stores(function, publish):
        stack.logs.clear()
        publish()
        return function if any(line["message"] == "stored" for line in stack.logs) else None

    acme.publish()
    message = {"eventType": "order.paid", "payload": {}}
    storing = {
        stores("fanout", lambda: stack.poll("ingest")),
        stores("api", lambda: stack.api.post("/api/v1/app/acme/msg", json=message)),
    }
    widgets = json.loads(RESOURCES["Dashboard"]["Properties"]["DashboardBody"]["Fn::Sub"])["widgets"]
    plotted = [metric for widget in widgets for metric in widget["properties"]["metrics"]]
    assert {metric[3] for metric in plotted if metric[1] == "EventsStored"} == storing
