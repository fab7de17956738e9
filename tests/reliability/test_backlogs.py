"""A long backlog behind a receiver whose pace keeps changing."""

from itertools import cycle

import pytest

from hookyard.models.times import HOUR
from tests.isolation import conftest
from tests.isolation.conftest import TIMEOUT, answer, writes
from tests.support.customer import Customer

receivers = conftest.receivers


@pytest.mark.parametrize(
    ("pattern", "rate_limit"),
    [("T" + "o" * 9, 0.5), ("o" * 20 + "TTTT", 0.5), ("o" * 20 + "TTTT", None)],
    ids=["one in ten", "runs of four", "runs of four and no limit"],
)
def test_writes_grow_in_line_with_a_backlog_behind_a_flapping_receiver(stack, receivers, pattern, rate_limit):
    def cost(backlog):
        name, turns = f"backlog{backlog}", cycle(pattern)
        customer = Customer(stack, name)
        url = receivers.url(name, lambda: TIMEOUT if next(turns) == "T" else answer())
        customer.webhook(url, rate_limit=rate_limit, retry_schedule=[5] * 9)
        published = customer.publish_many(backlog)
        stack.calls.clear()
        for _ in range(6):
            stack.run_for(HOUR / 2)
        assert sorted(set(receivers.events(name))) == sorted(published)
        assert not rate_limit or receivers.closest(name) >= 1.999
        return writes(stack)

    large, small = cost(1000), cost(100)
    print(f"{large:,} writes for 1,000 deliveries, and {small:,} for 100")
    assert large <= 12 * small
