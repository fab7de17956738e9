"""Ten times the webhooks cost an operation no more calls to AWS, or no more than ten times as many."""

import pytest

from hookyard.models.times import HOUR
from tests.isolation.test_pace import limit
from tests.support.customer import Customer, ok

FEW, MANY = 10, 100


def erase(stack, customer):
    ok(stack.api.delete(f"{customer.path}/events/e1/data"), 204)


def delete_all(stack, customer):
    for webhook in customer.all("/webhooks"):
        customer.delete(webhook)


def pause_all(stack, customer):
    for webhook in customer.all("/webhooks"):
        customer.change(webhook, state="paused")
        stack.settle()


def suspend_and_activate(stack, customer):
    limit(stack, customer, state="suspended"), limit(stack, customer, state="active")


def raise_the_limit_for_each_webhook(stack, customer):
    for webhook in customer.all("/webhooks"):
        limit(stack, customer, limits={"rate": 1 + webhook["id"]})


OF_ONE_WEBHOOK = {
    "delete": lambda _, customer: customer.delete({"id": 1}),
    "pause": lambda _, customer: customer.change({"id": 1}, state="paused"),
    "disable": lambda _, customer: customer.change({"id": 1}, state="disabled"),
    "lower the limit": lambda stack, customer: limit(stack, customer, limits={"rate": 0.01}),
    "suspend": lambda stack, customer: limit(stack, customer, state="suspended"),
}
OF_ALL = [erase, delete_all, pause_all, suspend_and_activate, raise_the_limit_for_each_webhook]


def calls(stack, receivers, operation, webhooks, *, busy):
    """Of the operation and all that follows. A busy tenant has a delivery in line for each webhook."""
    customer = Customer(stack, f"has-{webhooks}", limits={"rate": 0.05})
    for _ in range(webhooks):
        customer.webhook(receivers.url("hook"), ["order.*"])
    customer.publish("order.paid" if busy else "user.created", id="e1")
    stack.settle() if busy else stack.run_for(HOUR)
    stack.calls.clear()
    operation(stack, customer)
    stack.run_for(2 * HOUR)
    # The sweep counts a backlog's minute again for as long as it drains, whatever is done meanwhile.
    return sum(not (name == "query" and "#D#" in str(request)) for name, request in stack.calls)


@pytest.mark.parametrize("name", OF_ONE_WEBHOOK)
def test_a_small_change_costs_the_same_beside_ten_times_the_idle_webhooks(stack, receivers, name):
    few, many = (calls(stack, receivers, OF_ONE_WEBHOOK[name], count, busy=False) for count in (FEW, MANY))
    assert many <= few + 20  # A run of wake more or less.


@pytest.mark.parametrize(
    ("operation", "busy"), [(delete_all, False), *((operation, True) for operation in OF_ALL)]
)
def test_a_change_to_all_webhooks_costs_in_step_with_them(stack, receivers, operation, busy):
    few, many = (calls(stack, receivers, operation, count, busy=busy) for count in (FEW, MANY))
    assert many <= 12 * few
