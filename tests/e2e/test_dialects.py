"""The vendors' sample requests, a vendor's own client, the manual's examples and races, on `hookyard dev`."""

import json
import os
import re
import subprocess
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import beyonic
import pytest
from beyonic.errors import ResponseError
from cryptography.fernet import Fernet
from requests.structures import CaseInsensitiveDict

from hookyard.profiles import PROFILES
from tests.support.customer import Customer
from tests.support.local_stack import HOOKYARD, LocalStack, wait_for
from tests.support.network import Network
from tests.support.receiver import Receiver, Reply, raw
from tests.support.vendors import (
    BEYONIC,
    EPIXEL,
    PAYMENTS_HUB,
    RESOURCE_GURU,
    ZALA,
    Client,
    proving,
)

MANUAL = Path(__file__).parents[2] / "docs" / "dialects.md"


@pytest.fixture(scope="module")
def authority():
    return Network()


@pytest.fixture(scope="module")
def stack(tmp_path_factory, authority):
    """Not the shared one: the HTTPS-only profiles need a stack that trusts our receivers."""
    folder = tmp_path_factory.mktemp("dialects")
    (folder / "ca.pem").write_text(authority.ca_pem)
    with LocalStack(folder, "--ca-bundle", folder / "ca.pem") as stack:
        yield stack


@pytest.fixture
def receiver(authority):
    with Receiver(authority.certificate("127.0.0.1")) as receiver:
        yield receiver


@pytest.fixture
def customer(stack):
    return Customer(stack, f"corp-{uuid.uuid4().hex[:8]}")


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def curl(stack):
    def run(path, *arguments):
        """The status, and the JSON body if there is one."""
        command = ["curl", "-sS", "-m", "60", "-w", "\n%{http_code}", stack.url + path, *arguments]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        body, _, status = output.rpartition("\n")
        return int(status), json.loads(body) if body else None

    return run


def test_beyonics_sample_requests(curl, customer, receiver):
    key = Client(BEYONIC, customer).key
    token, target = ("-H", f"Authorization: Token {key['key']}"), ("-d", f"target={receiver.url()}")
    event = ("-d", "event=payment.status.changed")
    as_printed = curl("/api/webhooks", *token, "-d", "payment.status.changed", *target)
    assert as_printed == (400, {"event": ["This field is required."]})
    status, hook = curl("/api/webhooks", *token, *event, *target)
    assert (status, hook["event"], hook["target"]) == (201, "payment.status.changed", receiver.url())
    assert curl("/api/webhooks/1", *token) == (200, hook)
    page = {"count": 1, "next": None, "previous": None, "results": [hook]}
    assert (
        curl("/api/webhooks", *token) == curl(f"/api/webhooks?user={key['user_id']}", *token) == (200, page)
    )
    status, hook = curl(
        "/api/webhooks/1", *token, *event, "-d", f"target={receiver.url('/new')}", "-X", "PUT"
    )
    assert (status, hook["target"]) == (200, receiver.url("/new"))
    assert curl("/api/webhooks/1", *token, "-X", "DELETE") == (204, None)


def test_payments_hubs_sample_requests(curl, customer, receiver):
    key = Client(PAYMENTS_HUB, customer).key["key"]
    headers = ("-H", f"authorization: Bearer {key}", "-H", "content-type: application/json")
    body = f'{{\n\t"enabled": 1,\n\t"url": "{receiver.url()}"\n}}'
    status, webhook = curl("/api/v1/webhooks/", "-X", "POST", *headers, "-d", body)
    assert (status, webhook["url"], webhook["enabled"]) == (201, receiver.url(), True)
    assert curl("/api/v1/webhooks/1", "-X", "GET", *headers) == (200, webhook)
    assert curl("/api/v1/webhooks/1", "-X", "PATCH", *headers, "-d", body.replace("/hook", "/new")) == (
        204,
        None,
    )
    status, page = curl("/api/v1/webhooks/", "-X", "GET", *headers)
    assert (status, [item["url"] for item in page["_embedded"]["items"]]) == (200, [receiver.url("/new")])
    assert curl("/api/v1/webhook/1", "-X", "DELETE", *headers) == (204, None)


def test_epixels_sample_requests(curl, customer, receiver):
    key = Client(EPIXEL, customer).key["key"]
    headers = ("-H", f"apikey: {customer.tenant['app_key']}", "-H", f"Authorization: Bearer {key}")

    def data(method, path, *arguments):
        status, body = curl(f"/api/v1/webhook/{path}/", "-X", method, *headers, *arguments)
        assert (status, body["status_code"], body["errors"]) == (200, 200, {})
        return body["data"]

    assert data("GET", "list/events")["count"] == 8
    fields = {"events": ["user-registration", "block-user"], "url": receiver.url()}
    webhook = data("POST", "subscribe", "-d", "    " + json.dumps(fields, indent=8))
    assert webhook == webhook | fields | {"is_verified": False}
    receiver.answer(proving(customer))
    assert data("POST", f"subscribe/validate/{webhook['uuid']}") == {}
    change = json.dumps(fields | {"is_disabled": True})
    changed = data("POST", f"update/{webhook['uuid']}", "-H", "Content-Type:", "-d", change)
    assert changed == webhook | {"is_verified": True, "is_disabled": True}
    assert [data("GET", f"info/{webhook['uuid']}")] == data("GET", "list")["results"] == [changed]
    assert data("DELETE", f"unsubscribe/{webhook['uuid']}") == {}


def test_resource_gurus_sample_requests(curl, stack, customer, receiver):
    token = ("-H", f"Authorization: Bearer {Client(RESOURCE_GURU, customer).key['key']}")
    path = f"/v1/{customer.slug}/webhooks"
    events = ["clients", "projects", "accounts", "resources", "resource_types", "bookings"]
    fields = {"name": "Webhook A", "payload_url": receiver.url(), "events": events}
    status, webhook = curl(path, *token, "-d", json.dumps(fields | {"secret": "optional secret"}))
    assert (status, webhook) == (201, webhook | fields | {"url": f"{stack.url}{path}/1"})
    assert curl(path, *token) == (200, [webhook])
    assert curl(f"{path}/1", *token) == (200, webhook)
    assert curl(f"{path}/1", *token, "-X", "PUT", "-d", '{"name": "Webhook B"}')[1]["name"] == "Webhook B"
    receiver.answer(201, 204, 205, 304, 422, raw(bytes(Reply(101))))
    assert [curl(f"{path}/1/test", *token)[0] for _ in range(6)] == [201, 204, 205, 304, 422, 422]
    assert curl(f"{path}/1/queue?limit=10&offset=0", *token) == (200, [])
    assert curl(f"{path}/1", *token, "-X", "DELETE") == (204, None)


def test_zalas_sample_requests(curl, customer, receiver):
    token = ("-H", f"Authentication: bearer {Client(ZALA, customer).key['key']}")
    assert curl(f"/v1/{customer.slug}/webhooks?page=2&per_page=100", *token) == (200, [])
    status, errors = curl("/webhooks", *token, "-d", '{"url": "foobar", "event": "invalid_event"}')
    assert (status, list(errors)) == (400, ["event", "url"])
    fields = {"event": "order/created", "url": receiver.url()}
    status, webhook = curl("/webhooks", *token, "-d", json.dumps(fields))
    assert (status, webhook) == (201, webhook | fields)
    assert curl("/webhooks", *token) == (200, [webhook])
    assert curl("/webhooks/1", *token) == (200, webhook)
    whole = {"createdAt": "2013-04-07T09:11:51-03:00", "id": 5670, "updatedAt": "2013-04-08T11:11:51-03:00"}
    status, changed = curl("/webhooks/1", *token, "-X", "PUT", "-d", json.dumps(whole | fields))
    assert (status, changed) == (200, webhook | {"updatedAt": changed["updatedAt"]})
    assert curl("/webhooks/1", *token, "-X", "DELETE") == (200, {})


def test_beyonics_own_client_works_unchanged(stack, customer, receiver, monkeypatch):
    key = Client(BEYONIC, customer).key
    monkeypatch.setattr(beyonic, "api_endpoint_base", f"{stack.url}/api")
    monkeypatch.setattr(beyonic, "api_key", key["key"])
    hooks = beyonic.Webhook
    assert hooks.get_url() == f"{stack.url}/api/webhooks"

    first = hooks.create(event="payment.status.changed", target=receiver.url())
    second = hooks.create(event="contact.created", target=receiver.url())
    assert hooks.get(first.id).event == "payment.status.changed"
    assert [hook.id for hook in hooks.list().results] == [first.id, second.id]
    assert [hook.id for hook in hooks.list(user=key["user_id"], event="contact.created").results] == [
        second.id
    ]
    assert hooks.list(user=key["user_id"] + 1).results == []

    assert hooks.update(second.id, event="collection.received").event == "collection.received"
    fetched = hooks.get(first.id)
    fetched.target = receiver.url("/saved")
    fetched.save()
    customer.publish("payment.status.changed", {"id": 2314})
    [request] = receiver.wait_for(1)
    assert (request.path, request.json()["hook"]["target"]) == ("/saved", receiver.url("/saved"))

    assert hooks.delete(first.id) is True
    with pytest.raises(ResponseError, match="404"):
        hooks.get(first.id)


def test_a_receiver_that_takes_six_seconds_fails_for_beyonic_and_succeeds_for_zala(customer, receiver):
    receiver.answer(lambda request: threading.Event().wait(6) or 200)
    hurried, patient = (
        customer.webhook(receiver, ["order.paid"], profile=name) for name in ("beyonic", "zala")
    )
    event = customer.publish()
    wait_for(lambda: [d for d in customer.deliveries(patient) if d["status"] == "delivered"], "the answer")
    wait_for(lambda: customer.delivery(hurried, event)["status"] == "retrying", "the timeout")
    assert "5 s" in customer.delivery(hurried, event)["attempts"][0]["error"]


@pytest.mark.parametrize(
    ("vendor", "message"),
    [(PAYMENTS_HUB, "already used"), (EPIXEL, "already subscribed")],
    ids=["url", "event"],
)
def test_of_concurrent_requests_for_one_unique_thing_exactly_one_wins(customer, receiver, vendor, message):
    receiver.answer(proving(customer))
    clients = [Client(vendor, customer, email="one-user@example.com") for _ in range(6)]

    def losers(request):
        def until_let_in(client):
            """A tenant has only two challenges under way at a time."""
            return wait_for(lambda: [r for r in [request(client)] if r.status_code != 429], "a turn")[0]

        with ThreadPoolExecutor(len(clients)) as pool:
            responses = list(pool.map(until_let_in, clients))
        return [message in str(clients[0].error(response)) for response in responses if not response.ok]

    assert losers(lambda client: client.call("create", json=client.body(receiver))) == [True] * 5
    [winner] = clients[0].list()
    clients[0].call("delete", winner)

    slugs = PROFILES["epixel"].event_types[1:]
    own = {
        c: c.create(receiver.url(f"/{slug}"), events=[slug]) for c, slug in zip(clients, slugs, strict=False)
    }
    assert losers(lambda client: client.call("update", own[client], json=client.body(receiver))) == [True] * 5


def test_the_manuals_lines_on_tenants_run_in_order(stack):
    script = "".join(re.findall(r"```sh\n(.*?)```", MANUAL.with_name("tenants.md").read_text(), re.DOTALL))
    env = os.environ | {"HOOKYARD_URL": stack.url, "HOOKYARD_KEY": stack.operator_key}
    subprocess.run(["sh", "-ec", script], env=env, check=True, timeout=120)
    assert stack.api.get("/v1/tenants/cus_NffrFeUf").json()["limits"] == {"webhooks": 10, "rate": 50}


def examples(title):
    """The shell blocks of one section of the manual."""
    [section] = re.findall(rf"^## {title}\n(.*?)(?=^## )", MANUAL.read_text(), re.DOTALL | re.MULTILINE)
    return re.findall(r"```sh\n(.*?)```", section, re.DOTALL)


def test_the_manuals_examples_each_deliver_what_it_says_to_the_manuals_receiver(stack, monkeypatch):
    monkeypatch.chdir(stack.folder)
    monkeypatch.setenv("XDG_STATE_HOME", str(stack.state_home))
    monkeypatch.setenv("PATH", f"{Path(HOOKYARD).parent}{os.pathsep}{os.environ['PATH']}")
    listen, variables = examples("Trying one")
    heard, said = Path("heard.jsonl"), Path("said.txt")
    with heard.open("w") as out, said.open("w") as err:
        listener = subprocess.Popen([*listen.split(), "--port", "0", "--json"], stdout=out, stderr=err)

    def deliveries():
        requests = [json.loads(line) for line in heard.read_text().split("\n")[:-1]]
        return [request for request in requests if not request["challenge"]]

    try:
        url = wait_for(lambda: re.search(r"https://[\d.]+:\d+", said.read_text()), "the listener")[0]
        variables = variables.replace("http://127.0.0.1:8080", stack.url).replace(
            "https://127.0.0.1:9000", url
        )
        assert stack.url in variables and url in variables
        for title in ("Beyonic", "Payments Hub", "Epixel", "Resource Guru", "Zala"):
            script = f"{variables}RECEIVER=$RECEIVER/{title.split()[0]}\n{examples(title)[0]}"
            subprocess.run(["sh", "-ec", script], check=True, timeout=120)
        wait_for(lambda: len(deliveries()) >= 5, "five deliveries")
    finally:
        listener.terminate()
        listener.wait(10)

    got = {request["path"].removeprefix("/hook/"): request for request in deliveries()}
    bodies = {name: json.loads(request["body"]) for name, request in got.items()}
    assert len(deliveries()) == len(got) == 5
    assert bodies["Beyonic"]["data"] == {"id": 2314, "state": "completed"}
    assert bodies["Payments"] == {"id": 7}
    assert bodies["Epixel"] == [{"unique_id": "u-1"}]
    assert bodies["Resource"]["payload"] == {"id": 1234, "action": "create", "type": "client"}
    assert bodies["Zala"] == {"business_id": "salon", "event": "order/paid", "id": 1248601}
    assert CaseInsensitiveDict(got["Resource"]["headers"])["X-ResourceGuru-Key"] == "any text"

    own = {}
    exec(re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)[0], own)
    assert own["event_slug"](CaseInsensitiveDict(got["Epixel"]["headers"])) == "block-user"
    assert Fernet(own["keys"]["webhook"]).decrypt(own["answer"]("code")["challenge_response"]) == b"code"
