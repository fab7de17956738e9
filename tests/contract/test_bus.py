"""An EventBridge bus with the template's rule."""

import json
from datetime import UTC, datetime

import pytest
from botocore.exceptions import ClientError


@pytest.fixture
def bus(cloud):
    return cloud.bus()


def put(cloud, bus, *entries):
    usual = {"EventBusName": bus.name, "Source": "shop", "DetailType": "order.paid", "Detail": "{}"}
    return cloud.events.put_events(Entries=[usual | entry for entry in entries])


def events(cloud, queue, count=1):
    return [json.loads(message["Body"]) for message in cloud.take(queue, count)]


def test_an_event_reaches_the_queue_in_its_envelope(cloud, bus):
    detail = {"tenant": "acme", "data": '{"price": 1.10, "name": "é"}'}
    answer = put(cloud, bus, {"Detail": json.dumps(detail)})
    [event] = events(cloud, bus.ingest)
    assert datetime.strptime(event.pop("time"), "%Y-%m-%dT%H:%M:%S%z").tzinfo == UTC
    assert event.pop("account").isdigit()
    assert event == {
        "version": "0",
        "id": answer["Entries"][0]["EventId"],
        "detail-type": "order.paid",
        "source": "shop",
        "region": cloud.events.meta.region_name,
        "resources": [],
        "detail": detail,
    }


@pytest.mark.ministack_departs("stamps an event with its own time")
def test_a_publishers_time_is_kept_to_the_second(cloud, bus):
    put(cloud, bus, {"Time": datetime(2024, 5, 6, 7, 8, 9, 250_000, UTC)})
    assert events(cloud, bus.ingest)[0]["time"] == "2024-05-06T07:08:09Z"


def test_the_rule_takes_every_event_but_hookyards_own_reports(cloud, bus):
    put(cloud, bus, *({"Source": source} for source in ("hookyard", "hookyard.api", "shop")))
    assert [event["source"] for event in events(cloud, bus.reports)] == ["hookyard"]
    assert sorted(event["source"] for event in events(cloud, bus.ingest, 2)) == ["hookyard.api", "shop"]
    assert cloud.receive(bus.ingest) == []


@pytest.mark.ministack_departs("accepts malformed entries")
@pytest.mark.parametrize(
    ("entry", "code"),
    [
        pytest.param({"Detail": "{"}, "MalformedDetail", id="not JSON"),
        pytest.param({"Detail": "[1]"}, "MalformedDetail", id="not an object"),
        pytest.param({"DetailType": ""}, "InvalidArgument", id="no type"),
    ],
)
def test_one_entry_can_fail_while_the_call_succeeds(cloud, bus, entry, code):
    answer = put(cloud, bus, entry, {})
    assert answer["FailedEntryCount"] == 1
    assert [each.get("ErrorCode") for each in answer["Entries"]] == [code, None]
    assert [event["id"] for event in events(cloud, bus.ingest)] == [answer["Entries"][1]["EventId"]]


@pytest.mark.parametrize(
    ("count", "size"),
    [
        pytest.param(11, 1, id="11 entries"),
        pytest.param(
            2, 600_000, id="over 1 MB in all", marks=pytest.mark.ministack_departs("has no limit on size")
        ),
    ],
)
def test_too_large_a_request_is_refused_whole(cloud, bus, count, size):
    with pytest.raises(ClientError, match="ValidationException"):
        put(cloud, bus, *[{"Detail": json.dumps({"data": "x" * size})}] * count)
    assert cloud.receive(bus.ingest) == []
