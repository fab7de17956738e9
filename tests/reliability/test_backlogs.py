"""A long backlog behind a receiver whose pace keeps changing."""

from collections import Counter
from itertools import cycle

import pytest

from hookyard.models.times import HOUR
from tests.isolation import conftest
from tests.isolation.conftest import TIMEOUT, answer, writes
from tests.support.customer import Customer

receivers = conftest.receivers

ONE_IN_TEN = [TIMEOUT, *[answer()] * 9]
RUNS_OF_FOUR = [*[answer()] * 20, *[TIMEOUT] * 4]


def drain(stack, receivers, backlog, outcomes, rate_limit):
    """Returns the writes that it took."""
    name, turns = f"backlog{backlog}", cycle(outcomes)
    customer = Customer(stack, name)
    customer.webhook(receivers.url(name, lambda: next(turns)), rate_limit=rate_limit, retry_schedule=[5] * 9)
    published = customer.publish_many(backlog)
    stack.calls.clear()
    stack.run_for(3 * HOUR)
    assert sorted(set(receivers.events(name))) == sorted(published)
    assert not rate_limit or receivers.closest(name) >= 0.999 / rate_limit
    return writes(stack)


@pytest.mark.parametrize("outcomes", [ONE_IN_TEN, RUNS_OF_FOUR], ids=["one in ten", "runs of four"])
def test_writes_grow_in_line_with_a_backlog_behind_a_flapping_receiver(stack, receivers, outcomes):
    large, small = (drain(stack, receivers, backlog, outcomes, rate_limit=0.5) for backlog in (1000, 100))
    print(f"{large:,} writes for 1,000 deliveries, and {small:,} for 100")
    assert large <= 12 * small


def test_without_a_rate_limit_a_flapping_receivers_backlog_does_not_spin(stack, receivers):
    drain(stack, receivers, 400, RUNS_OF_FOUR, rate_limit=None)
    waits = Counter(line["message"] for line in stack.logs)["throttled"]
    assert waits <= 2 * len(receivers.arrivals)
