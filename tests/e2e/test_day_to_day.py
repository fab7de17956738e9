"""An outage, a rate limit across real workers, races, and the manual's curl lines, on the local stack."""

import os
import re
import subprocess
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.support.customer import Customer, ok
from tests.support.local_stack import wait_for

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def customer(local_stack):
    return Customer(local_stack, f"t{uuid.uuid4().hex[:12]}")


def ids(requests):
    return Counter(request.headers["webhook-id"] for request in requests)


def test_500_events_of_an_outage_each_arrive_once_after_a_recovery(customer, receiver):
    began = time.time() - 1
    receiver.answer(503)
    webhook = customer.webhook(receiver, retry_schedule=[600])
    published = customer.publish_many(200)
    receiver.wait_for(200, timeout=120)
    customer.change(webhook, state="disabled")
    published += customer.publish_many(300)
    wait_for(lambda: len(customer.all("/events", limit=200)) == 500, "all events to be stored", 120)

    receiver.answer(200)
    customer.change(webhook, state="active")
    ok(customer.post("/webhooks/1/recover", {"since": began}), 202)
    receiver.wait_for(700, timeout=180)
    wait_for(lambda: len(customer.deliveries(webhook, status="delivered", limit=200)) == 500, "the results")
    assert ids(receiver.requests[200:]) == dict.fromkeys(published, 1)


def test_a_rate_limit_holds_across_concurrent_workers(customer, receiver):
    webhook = customer.webhook(receiver, rate_limit=10)
    began = time.time()
    published = customer.publish_many(60)
    requests = receiver.wait_for(60, timeout=120)
    # A slow machine only makes requests later, so no request may be ahead of its turn.
    assert all(at >= began + turn / 10 for turn, at in enumerate(sorted(request.at for request in requests)))
    assert ids(requests) == dict.fromkeys(published, 1)
    wait_for(lambda: [d["attempt_count"] for d in customer.deliveries(webhook)] == [1] * 60, "the results")


def test_one_id_published_many_times_at_once_is_delivered_once(local_stack, customer, receiver):
    customer.webhook(receiver)
    event = {"type": "order.paid", "id": "once", "data": {}}
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: ok(customer.post("/events/batch", {"events": [event] * 10}), 202), range(4)))

    def repeats():
        return sum('"repeated"' in line and customer.slug in line for line in local_stack.log.splitlines())

    wait_for(lambda: repeats() == 39, "the repeats to be dropped")
    assert ids(receiver.wait_for(1)) == {"once": 1}


def test_webhooks_made_at_once_get_an_id_each(customer, receiver):
    with ThreadPoolExecutor(6) as pool:
        made = list(pool.map(lambda _: customer.webhook(receiver)["id"], range(12)))
    assert sorted(made) == [webhook["id"] for webhook in customer.all("/webhooks")] == list(range(1, 13))


def test_the_manuals_curl_lines_run_in_order(local_stack, receiver):
    def blocks(page):
        return re.findall(r"```sh\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)

    *steps, last = blocks("webhooks.md")
    # A person takes a moment between the lines, and other tests share this stack's catalog.
    stored = "for _ in $(seq 300); do api $T/events/order-42-paid >/dev/null 2>&1 && break; sleep 0.1; done\n"
    steps = [stored + step if "$T/events?" in step else step for step in steps]
    steps = [
        re.sub(
            r"(?m)^api \S+/event-types .*",
            r"\g<0>; api -X DELETE $HOOKYARD_URL/v1/event-types/order.paid",
            step,
        )
        for step in steps
    ]
    environment = {
        "PATH": os.environ["PATH"],
        "HOOKYARD_URL": local_stack.url,
        "HOOKYARD_KEY": local_stack.operator_key,
        "RECEIVER": receiver.url(),
    }
    script = "".join([*steps, *blocks("publishing.md"), last])
    result = subprocess.run(["bash", "-ex", "-c", script], env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-1000:] + result.stderr[-1000:]
    assert receiver.requests[0].json()["type"] == "webhook.test"
    assert local_stack.api.get("/v1/tenants/acme").status_code == 404
