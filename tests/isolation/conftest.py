"""Receivers that are scripts, and a clock that alone says how long anything takes."""

import logging
import time
from concurrent.futures import Future
from itertools import pairwise
from typing import NamedTuple
from urllib.parse import urlsplit

import pytest

from hookyard.aws import threads
from hookyard.aws.telemetry import logger
from hookyard.transports.transport import Outcome
from tests.support.customer import Customer

TIMEOUT = Outcome(None, "timed out", 15_000, timed_out=True)


def answer(status=200, seconds=0.01, **fields):
    return Outcome(status, None, round(seconds * 1000), **fields)


class Arrival(NamedTuple):
    name: str
    event: str
    at: float
    queue: str


class Receivers:
    """Stands in for the sender, so that a slow answer or a timeout takes no real time."""

    def __init__(self, stack, receiver):
        self.arrivals, self._scripts, self._receiver, self._queue = [], {}, receiver, None
        self._process = stack.process
        stack.process, stack.services.sender.send = self._noting_the_queue, self._send

    def url(self, name, script=answer):
        """`script` gives each request's outcome."""
        self._scripts[name] = script
        return self._receiver.url(f"/{name}")

    def at(self, name):
        return [each for each in self.arrivals if each.name == name]

    def events(self, name):
        return sorted(each.event for each in self.at(name))

    def closest(self, *names):
        times = sorted(each.at for each in self.arrivals if each.name in names)
        return min(later - earlier for earlier, later in pairwise(times))

    def _noting_the_queue(self, queue, *rest):
        self._queue = queue
        return self._process(queue, *rest)

    def _send(self, request):
        name = urlsplit(request.url).path[1:]
        self.arrivals.append(Arrival(name, request.headers["webhook-id"], time.time(), self._queue))
        return self._scripts[name]()


def _run_at_once(task, *arguments):
    future = Future()
    try:
        future.set_result(task(*arguments))
    except Exception as error:
        future.set_exception(error)
    return future


@pytest.fixture
def receivers(stack, receiver, monkeypatch):
    """The clock stands still but for sleeps, and a pool's tasks run one after another."""
    monkeypatch.setattr(threads._POOL, "submit", _run_at_once)
    monkeypatch.setattr(logger.registered_handler, "level", logging.CRITICAL)
    stack._traveller.move_to(time.time() // 3600 * 3600 + 3601, tick=False)
    stack.services.clock.sleep = lambda seconds: stack.skip(max(0, seconds))
    return Receivers(stack, receiver)


@pytest.fixture
def other(stack):
    return Customer(stack, "other")


def writes(stack):
    kinds = {"put_item", "update_item", "delete_item", "transact_write_items", "batch_execute_statement"}
    requests = [request for name, request in stack.calls if name in kinds]
    return sum(len(each.get("TransactItems") or each.get("Statements") or [each]) for each in requests)
