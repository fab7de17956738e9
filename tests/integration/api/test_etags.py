"""ETag and If-Match on webhooks, tenants and event types."""

import pytest

from hookyard.store.table import Table
from tests.support.customer import ok, refused
from tests.support.receiver import Reply

TENANT, WEBHOOK, EVENT_TYPE = "/v1/tenants/acme", "/v1/tenants/acme/webhooks/1", "/v1/event-types/order.paid"
TEXT_OF = {TENANT: "name", WEBHOOK: "name", EVENT_TYPE: "description"}


@pytest.fixture(autouse=True)
def things(stack, acme, receiver):
    ok(stack.api.post("/v1/event-types", json={"name": "order.paid"}), 201)
    acme.webhook(receiver)


@pytest.fixture
def tag(stack):
    return lambda path: stack.api.get(path).headers["ETag"]


@pytest.fixture
def send(stack):
    def send(method, path, tag=None, text="mine"):
        stack.skip(0.001)
        body = None if method == "DELETE" else {TEXT_OF[path]: text}
        return stack.api.request(method, path, json=body, headers={"If-Match": tag})

    return send


@pytest.mark.parametrize("path", TEXT_OF)
def test_only_the_current_tag_changes_or_deletes(stack, tag, send, path):
    first = tag(path)
    changed = send("PATCH", path, first, "theirs")

    assert "nothing was changed" in refused(send("PATCH", path, first), 412)
    refused(send("DELETE", path, first), 412)
    assert ok(stack.api.get(path))[TEXT_OF[path]] == "theirs"
    assert first != changed.headers["ETag"] == tag(path)
    ok(send("DELETE", path, tag(path)), 204)


@pytest.mark.parametrize("method", ["PATCH", "DELETE"])
@pytest.mark.parametrize("path", TEXT_OF)
def test_a_change_between_the_check_and_the_write_is_noticed(stack, tag, send, monkeypatch, method, path):
    read, write = tag(path), Table.write

    def overtaken(table, *writes, **options):
        monkeypatch.setattr(Table, "write", write)
        ok(send("PATCH", path, text="theirs"))
        return write(table, *writes, **options)

    monkeypatch.setattr(Table, "write", overtaken)

    refused(send(method, path, read), 412)
    assert ok(stack.api.get(path))[TEXT_OF[path]] == "theirs"


@pytest.mark.parametrize(
    ("spelling", "status"), [("*", 200), ('"x", "{}"', 200), ('W/"{}"', 200), ("{}", 200), ("", 412)]
)
def test_the_spellings_of_if_match(tag, send, spelling, status):
    ok(send("PATCH", WEBHOOK, spelling.format(tag(WEBHOOK).strip('"'))), status)


def test_a_put_with_if_match_neither_overwrites_nor_creates(stack, tag, send):
    first = tag(TENANT)
    ok(send("PUT", TENANT, first))

    refused(send("PUT", TENANT, first), 412)
    refused(stack.api.put("/v1/tenants/new", json={}, headers={"If-Match": "*"}), 412)


def test_what_is_created_comes_with_its_tag(stack, tag, receiver):
    for path, body in (
        ("/v1/tenants", {"id": "new"}),
        ("/v1/event-types", {"name": "new"}),
        (f"{TENANT}/webhooks", {"url": receiver.url(), "events": ["*"]}),
    ):
        made = stack.api.post(path, json=body)
        assert made.headers["ETag"] == tag(made.headers["Location"])


def test_health_challenges_and_other_webhooks_change_no_tag(stack, acme, receiver, tag):
    unproved = f"{TENANT}/webhooks/{acme.webhook(receiver, require_verification=True)['id']}"
    before = [tag(path) for path in (TENANT, WEBHOOK, unproved)]
    receiver.answer(Reply(500))

    acme.publish()
    stack.run_for(10)
    ok(stack.api.post(f"{unproved}/verify"))
    acme.webhook(receiver)

    assert acme.read({"id": 1})["health"] == "retrying"
    assert [tag(path) for path in (TENANT, WEBHOOK, unproved)] == before


def test_a_new_secret_and_an_automatic_disabling_change_the_tag(stack, acme, receiver, tag):
    first = tag(WEBHOOK)
    stack.skip(1)
    ok(acme.post("/webhooks/1/rotate-secret"))
    second = tag(WEBHOOK)
    receiver.answer(Reply(410))
    acme.publish()
    stack.settle()

    assert len({first, second, tag(WEBHOOK)}) == 3


def test_a_page_of_the_operators_may_read_the_tag(stack):
    stack.configure(portal_origins="https://app.example.com")

    answer = stack.api.get(WEBHOOK, headers={"Origin": "https://app.example.com"})

    assert "ETag" in answer.headers["Access-Control-Expose-Headers"].split(", ")


def test_openapi_names_the_headers_and_the_refusal(stack):
    paths = ok(stack.api.get("/openapi.json"))["paths"]

    for path in ("/v1/tenants/{tenant}", "/v1/tenants/{tenant}/webhooks/{id}", "/v1/event-types/{name}"):
        assert "ETag" in paths[path]["get"]["responses"]["200"]["headers"]
        for operation in (paths[path]["patch"], paths[path]["delete"]):
            assert "412" in operation["responses"]
            assert "If-Match" in [parameter["name"] for parameter in operation["parameters"]]
