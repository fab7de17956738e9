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
