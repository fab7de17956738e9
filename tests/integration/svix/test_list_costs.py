"""A list reads what its page shows, however many endpoints and however large the messages."""

import base64
from random import Random
from typing import NamedTuple

import pytest

from benchmarks import capacity
from hookyard.models.times import MINUTE
from tests.support.customer import ok
from tests.support.receiver import Reply
from tests.support.svix import Application

LARGE = {"text": base64.b64encode(Random(0).randbytes(100_000)).decode()}
UNITS_OF_A_LARGE_ONE = 25


class Cost(NamedTuple):
    calls: int
    units: float
    answer: dict


def cost(app, path, **query):
    calls = []

    def record(operation, request, perform):
        calls.append(capacity.Call(operation, request, perform(**request)))
        return calls[-1].response

    app.stack.intercept = record
    answer = app.get(path, **query)
    app.stack.intercept = None
    return Cost(len(calls), capacity.read_units(calls), answer)


def failing_everywhere(stack, receiver, endpoints):
    """One message to each endpoint. Long replies soon move its early attempts to the archive."""
    app = Application(stack)
    names = [app.endpoint(receiver.url("/old"), uid=f"e{n}")["uid"] for n in range(endpoints)]
    app.message(eventId="m")
    return app, names


@pytest.fixture
def long_replies(receiver):
    random = Random(0)
    receiver.answer(lambda _: Reply(500, body=base64.b64encode(random.randbytes(750))))


def test_ten_times_the_endpoints_take_no_more_calls(stack, receiver, long_replies):
    made = [failing_everywhere(stack, receiver, count) for count in (2, 20)]
    stack.run_for(10)
    for app, names in made:
        for name in names:
            ok(app.call("PATCH", f"/endpoint/{name}", {"url": receiver.url("/new")}))
    few, many = (app for app, _ in made)

    def both(path, **query):
        return [cost(app, path(app) if callable(path) else path, **query) for app in (few, many)]

    def an_attempt(app):
        return f"/msg/m/attempt/{app.get('/attempt/msg/m', endpoint_id='e0')['data'][0]['id']}"

    for path, query in [
        ("/endpoint", {}),
        ("/msg", {}),
        ("/msg/m/endpoint", {}),
        ("/endpoint/e0/msg", {}),
        ("/endpoint/e0/stats", {}),
        ("/attempt/endpoint/e0", {"with_msg": "true"}),
        ("/attempt/msg/m", {"endpoint_id": "e0"}),
        (an_attempt, {}),
    ]:
        small, large = both(path, limit=1, **query)
        assert large.calls <= small.calls, path
        assert large.units <= small.units + 4, path  # One query reads all endpoints.
    for query in ({"limit": 1}, {"status": 0}):
        small, large = both("/attempt/msg/m", **query)
        assert large.calls <= small.calls + 1
        # The newest attempt can be at any endpoint, so each delivery is read, and nothing else of it.
        assert large.units <= small.units + 4 + 18

    every = many.all("/attempt/msg/m", limit=7)
    assert [each["id"] for each in every] == sorted({each["id"] for each in every}, reverse=True)
    assert (len(every), {each["url"] for each in every}) == (40, {receiver.url("/old")})
    assert many.all("/attempt/msg/m", limit=7, order="ascending") == every[::-1]
    assert many.get("/attempt/msg/m", limit=7, iterator=f"-{every[25]['id']}")["data"] == every[18:25]


def test_data_that_is_not_shown_is_not_read(stack, app, receiver):
    app.endpoint(receiver, uid="e")
    for n in range(12):
        app.message(payload=LARGE, tags=[f"t{n}"])
    stack.settle()

    for path, query, shown in [
        ("/msg", {}, 12),
        ("/endpoint/e/msg", {}, 12),
        ("/attempt/endpoint/e", {"with_msg": "true"}, 12),
        ("/attempt/endpoint/e", {"tag": "t3"}, 1),
    ]:
        spent = cost(app, path, with_content="false", **query)
        assert (len(spent.answer["data"]), spent.units < UNITS_OF_A_LARGE_ONE) == (shown, True), path
    for path in ("/msg", "/endpoint/e/msg"):
        for query, read in [({"limit": 1}, 2), ({"tag": "t3"}, 1)]:
            spent = cost(app, path, **query)
            assert [each["payload"] for each in spent.answer["data"]] == [LARGE]
            assert spent.units < (read + 1) * UNITS_OF_A_LARGE_ONE, path


@pytest.mark.parametrize("payload", [{}, LARGE], ids=["small", "large"])
def test_an_endpoint_that_gets_few_of_the_messages_lists_them_cheaply(
    stack, app, receiver, monkeypatch, payload
):
    # In one shard, so that a few dozen messages lie as far apart as hundreds would.
    for module in ("events", "outlines"):
        monkeypatch.setattr(f"hookyard.store.{module}.shard", lambda _: 0)
    app.endpoint(receiver, uid="e", channels=["rare"])
    sent = []
    for n in range(16):
        sent.append(app.message(payload=payload, channels=["rare"], eventId=f"m{n}")["eventId"])
        for _ in range(8):
            app.message()
    stack.run_for(10 * MINUTE)

    spent = cost(app, "/endpoint/e/msg", with_content="false")
    assert [each["eventId"] for each in spent.answer["data"]] == sent[::-1]
    assert spent.units < 6 * UNITS_OF_A_LARGE_ONE if payload else spent.calls <= 12
