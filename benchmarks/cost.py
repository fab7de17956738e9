"""The cost model: recorded invocations in, dollars out."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from benchmarks import capacity, functions, prices
from benchmarks.stack import FUNCTIONS, RESOURCES, Passage
from benchmarks.worker import Invocation
from hookyard.store import periods

Bill = dict[str, float]
"""Dollars, by what they pay for."""

_FAIR_REQUEST = prices.SQS_REQUEST + prices.SQS_FAIR_SURCHARGE


class Traffic(NamedTuple):
    """Events that went from the bus to the receiver. Every message is under 64 KB."""

    events: int
    bytes_sent: int
    fanouts: Sequence[Invocation]
    delivers: Sequence[Invocation]
    ingest_polls: int
    """The pollers' receives and deletes."""
    delivery_polls: int
    publishes: Sequence[Invocation] = ()
    """The API's invocations, if the events came that way."""
    windowed: bool = False


def billed_seconds(function: str, invocation: Invocation, *, windowed: bool = False) -> float:
    """Nothing is taken to overlap: CPU at the function's share of a core, AWS calls, and the receiver."""
    share = min(1, functions.memory(function, windowed=windowed) / prices.MB_FOR_A_CORE)
    seconds = invocation.cpu / share + invocation.round_trips * prices.ROUND_TRIP_SECONDS
    return math.ceil(seconds * 1000) / 1000 + (prices.RECEIVER_SECONDS if function == "deliver" else 0)


def per_million(passages: Sequence[Passage], publishes: Sequence[Invocation] = ()) -> Bill:
    """Without a window, each batch is one receive and one delete."""
    fanouts = [passage.fanout for passage in passages]
    delivers = [invocation for passage in passages for invocation in passage.deliver]
    events, sent = sum(each.events for each in passages), sum(each.bytes_sent for each in passages)
    return of_traffic(
        Traffic(events, sent, fanouts, delivers, 2 * len(fanouts), 2 * len(delivers), publishes)
    )


def of_traffic(traffic: Traffic) -> Bill:
    """For a million events."""
    bill: Bill = defaultdict(float)
    bill["EventBridge"] = traffic.events * prices.BUS_EVENT
    # The rule sends each event on its own. Only tickets are in a fair queue.
    bill["SQS"] = (traffic.events + traffic.ingest_polls) * prices.SQS_REQUEST
    bill["SQS"] += traffic.delivery_polls * _FAIR_REQUEST
    for function, invocations in (("fanout", traffic.fanouts), ("deliver", traffic.delivers)):
        for invocation in invocations:
            _add(bill, function, invocation, windowed=traffic.windowed)
    bill["Egress"] = (traffic.bytes_sent + traffic.events * prices.WIRE_OVERHEAD) * prices.EGRESS_BYTE
    for invocation in traffic.publishes:
        _add(bill, "api", invocation)
        bill["HTTP API"] += prices.HTTP_API_REQUEST
        bill["Egress"] += (len(json.dumps(invocation.result)) + prices.WIRE_OVERHEAD) * prices.EGRESS_BYTE
    return {name: dollars / traffic.events * prices.MILLION for name, dollars in bill.items()}


def repeated_marks() -> float:
    """For a million steady events. The sweep's figure has one fanout worker, but every one marks."""
    gb_seconds = prices.ROUND_TRIP_SECONDS * functions.memory("fanout", windowed=True) / 1024
    mark = prices.WRITE_UNIT + gb_seconds * prices.LAMBDA_GB_SECOND
    return (prices.POLLERS - 1) * mark / prices.STEADY_EVENTS_A_MINUTE * prices.MILLION


def sweep(fanouts: Sequence[Invocation], wakes: Sequence[Invocation], idle: Invocation) -> float:
    """Dollars for fanout's marks, and for all that these runs of wake did beyond an `idle` one."""
    marks = [call for each in fanouts for call in each.calls if _is_mark(call)]
    calls = [call for each in wakes for call in each.calls]
    reads = capacity.read_units(calls) - len(wakes) * capacity.read_units(idle.calls)
    seconds = sum(max(0, billed_seconds("wake", each) - billed_seconds("wake", idle)) for each in wakes)
    return (
        capacity.rewrite_units([*marks, *calls]) * prices.WRITE_UNIT
        + reads * prices.READ_UNIT
        + seconds * functions.memory("wake") / 1024 * prices.LAMBDA_GB_SECOND
    )


def without_marks(calls: Iterable[capacity.Call]) -> list[capacity.Call]:
    """A mark comes once a minute, not with each batch, so it is priced with the sweep."""
    return [call for call in calls if not _is_mark(call)]


def idle_month(wake: Invocation) -> Bill:
    """`wake` is a run that found nothing due."""
    one_run: Bill = defaultdict(float)
    _add(one_run, "wake", wake)
    triggers = [RESOURCES[f"{name.title()}Function"]["Properties"]["Events"] for name in FUNCTIONS]
    queues = sum(event["Type"] == "SQS" for events in triggers for event in events.values())
    return {
        "Idle polls": queues * prices.IDLE_POLLS_A_MINUTE * prices.MINUTES_A_MONTH * prices.SQS_REQUEST,
        "wake": sum(one_run.values()) * prices.MINUTES_A_MONTH,
        "Alarms": _count("AWS::CloudWatch::Alarm") * prices.ALARM_MONTH,
        "Metrics": metrics_month([wake]),
        "Dashboard": _count("AWS::CloudWatch::Dashboard") * prices.DASHBOARD_MONTH,
        "Secrets": _count("AWS::SecretsManager::Secret") * prices.SECRET_MONTH,
    }


def metrics_month(invocations: Iterable[Invocation]) -> float:
    """A metric is billed only for the hours in which it is written. This is for all hours."""
    records = (json.loads(line) for invocation in invocations for line in invocation.log)
    written = {
        (record["service"], metric["Name"])
        for record in records
        if "_aws" in record
        for metric in record["_aws"]["CloudWatchMetrics"][0]["Metrics"]
    }
    return len(written) * prices.METRIC_MONTH


def filtered_metrics_month() -> float:
    """For those that the template reads from the log lines of events."""
    return _count("AWS::Logs::MetricFilter") * prices.METRIC_MONTH


def _add(bill: Bill, function: str, invocation: Invocation, *, windowed: bool = False) -> None:
    calls = without_marks(invocation.calls)
    items = capacity.new_items(calls)
    for call in calls:
        match call.operation:
            case "send_message_batch":
                bill["SQS"] += _FAIR_REQUEST
            case "get_secret_value":
                bill["Lambda"] += prices.SECRET_CALL
            case (
                "put_events"
                | "put_item"
                | "batch_execute_statement"
                | "get_item"
                | "batch_get_item"
                | "query"
            ):
                pass  # Priced by the event, or by the unit.
            case other:
                raise ValueError(f"the model cannot price {other}")
    bill["DynamoDB writes"] += capacity.write_units(calls) * prices.WRITE_UNIT
    bill["DynamoDB reads"] += capacity.read_units(calls) * prices.READ_UNIT
    table = capacity.stored_bytes(items)
    indexes = capacity.stored_bytes(entry for item in items for entry in capacity.index_entries(item))
    bill["Storage for 30 days"] += (table + indexes) * prices.TABLE_BYTE_MONTH
    bill["Point-in-time recovery"] += table * prices.RECOVERY_BYTE_MONTH
    gigabytes = functions.memory(function, windowed=windowed) / 1024
    gb_seconds = billed_seconds(function, invocation, windowed=windowed) * gigabytes
    bill["Lambda"] += prices.LAMBDA_REQUEST + gb_seconds * prices.LAMBDA_GB_SECOND
    logged = sum(len(line.encode()) + prices.LOG_LINE_OVERHEAD for line in invocation.log)
    logged += prices.LAMBDA_LOG_BYTES * functions.has_lambdas_own_lines(function)
    bill["Logs"] += logged * (prices.LOG_BYTE + prices.LOG_BYTE_MONTH)


def _is_mark(call: capacity.Call) -> bool:
    return call.operation == "update_item" and call.request["Key"]["pk"]["S"].endswith(periods.SUFFIX)


def _count(kind: str) -> int:
    return sum(resource["Type"] == kind for resource in RESOURCES.values())
