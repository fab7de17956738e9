"""Managing webhooks and the catalog through the native API."""

import pytest

from hookyard.models import limits
from hookyard.models.times import DAY
from tests.support.customer import Customer, ok, refused

URL = "https://receiver.example.com/hook"


def create(acme, **fields):
    return acme.post("/webhooks", {"url": URL, "events": ["*"], **fields})


def test_a_webhook_is_created_read_changed_and_deleted(stack, acme):
    response = create(acme, name="Orders", timeout=5)
    created = ok(response, 201)
    assert response.headers["Location"].endswith("/v1/tenants/acme/webhooks/1")
    assert created.pop("secret") == acme.get("/webhooks/1/secret")["secret"]
    assert [created[name] for name in ("profile", "state", "health", "verification", "signing")] == [
        *("standard", "active", "ready", "not_required", "hmac")
    ]
    assert acme.read(created) == created == acme.all("/webhooks")[0]

    stack.skip(60)
    changed = acme.change(created, timeout=None, events=["order.paid"])
    assert changed["updated_at"] > created["updated_at"]
    assert changed == created | {
        "timeout": None,
        "events": ["order.paid"],
        "updated_at": changed["updated_at"],
    }
    acme.delete(created)
    refused(stack.api.get(acme.path + "/webhooks/1"), 404)


def test_ids_count_per_tenant_and_are_never_reused(stack, acme):
    acme.delete(acme.webhook(URL))
    assert (acme.webhook(URL)["id"], Customer(stack, "other").webhook(URL)["id"]) == (2, 1)


def test_five_webhooks_come_two_to_a_page(acme):
    for _ in range(5):
        acme.webhook(URL)
    pages, cursor = [], None
    for _ in range(3):
        page = acme.get("/webhooks", limit=2, cursor=cursor)
        pages.append([webhook["id"] for webhook in page["data"]])
        cursor = page["next_cursor"]
    assert (pages, cursor) == ([[1, 2], [3, 4], [5]], None)


def test_the_list_filters_by_event_and_state(acme):
    acme.webhook(URL, ["order.*"])
    acme.webhook(URL, ["user.created"], state="paused")
    assert [webhook["id"] for webhook in acme.all("/webhooks", event="order.paid")] == [1]
    assert [webhook["id"] for webhook in acme.all("/webhooks", state="paused")] == [2]


def test_bad_fields_are_refused_with_their_cause_and_nothing_is_stored(stack, acme):
    oauth2 = {"token_url": URL, "client_id": "id", "client_secret": "secret"}
    cases = [
        ({"url": "example.com/hook"}, "url", "must start with https://"),
        ({"url": "ftp://example.com"}, "url", "must start with https://"),
        ({"url": "https://example.com:99999/"}, "url", "port"),
        ({"url": "http://example.com/"}, "url", "HTTPS"),
        ({"url": None}, "url", "must be a string"),
        ({"events": []}, "events", "at least one"),
        ({"events": "order.paid"}, "events", "must be an array"),
        ({"events": ["order paid"]}, "events", "'order paid'"),
        ({"events": ["*.paid"]}, "events", "* at the end only"),
        ({"secret": "hunter2"}, "secret", "whsec_"),
        ({"secret": "whsec_" + "A" * 28}, "secret", "24 to 64 bytes"),
        ({"secret": "whsec_" + "A" * 88}, "secret", "24 to 64 bytes"),
        ({"secret": "whsec_" + "é" * 32}, "secret", "base64"),
        ({"shared_secret": "text"}, "shared_secret", "not used by the standard profile"),
        ({"profile": "other"}, "profile", "must be one of standard"),
        ({"state": "off"}, "state", "'active', 'paused' or 'disabled'"),
        ({"timeout": "5"}, "timeout", "must be a number"),
        ({"timeout": True}, "timeout", "must be a number"),
        ({"timeout": 0.9}, "timeout", "1 to 40"),
        ({"retry_schedule": [-1]}, "retry_schedule", "negative"),
        ({"retry_schedule": [1.5]}, "retry_schedule.0", "whole number"),
        ({"rate_limit": 0}, "rate_limit", "0.01 to 1,000"),
        ({"headers": {"X-Team": "a\r\nX-Other: b"}}, "headers.X-Team", "line breaks"),
        ({"headers": {"X-Team": 7}}, "headers.X-Team", "must be a string"),
        ({"headers": {"X-Team": None}}, "headers.X-Team", "must be a string"),
        ({"headers": {"X Team": "a"}}, "headers", "'X Team'"),
        ({"headers": {"Webhook-Signature": "a"}}, "headers.Webhook-Signature", "set by the sender"),
        ({"headers": {"host": "a"}}, "headers.host", "set by the sender"),
        ({"headers": {"A": "1", "a": "2"}}, "headers.a", "twice"),
        ({"basic_auth": {"username": "a:b", "password": "c"}}, "basic_auth", "colon"),
        ({"basic_auth": {"username": "a"}}, "basic_auth.password", "required"),
        ({"basic_auth": {"username": "a", "password": "b"}, "oauth2": oauth2}, "oauth2", "Authorization"),
        ({"oauth2": oauth2, "headers": {"authorization": "x"}}, "headers", "Authorization"),
        ({"oauth2": oauth2 | {"token_url": "http://example.com/"}}, "oauth2.token_url", "HTTPS"),
        ({"oauth2": oauth2 | {"tenant": "x"}}, "oauth2.tenant", "not a known field"),
        ({"filter": "total >"}, "filter", "not valid JMESPath"),
        ({"health": "success"}, "health", "not a known field"),
    ]
    before = stack.items()
    for fields, field, cause in cases:
        errors = refused(create(acme, **fields))
        assert list(errors) == [field], fields
        assert cause in errors[field], fields
    assert stack.items() == before


def test_all_bad_fields_are_named_at_once(acme):
    assert set(refused(create(acme, url="nowhere", events=[], timeout=99))) == {"url", "events", "timeout"}


@pytest.mark.parametrize(
    ("field", "make", "limit", "named"),
    [
        ("url", lambda n: URL + "a" * (n - len(URL)), 2048, "2,048"),
        ("events", lambda n: [f"type.{i}" for i in range(n)], 100, "100"),
        ("events", lambda n: ["t" * n], 128, "128"),
        ("headers", lambda n: {f"X-{i}": "v" for i in range(n)}, 20, "20"),
        ("headers", lambda n: {"A": "v" * (n - 2001), "B": "v" * 1999}, 4096, "4 KiB"),
        ("timeout", lambda n: n, 40, "40"),
        ("retry_schedule", lambda n: [1] * n, 100, "100"),
        ("retry_schedule", lambda n: [n - 1, 1], 30 * DAY, "30 days"),
        ("filter", lambda n: "a" * n, 1024, "1,024"),
    ],
)
def test_each_limit_works_at_its_edge_and_is_named_past_it(acme, field, make, limit, named):
    ok(create(acme, **{field: make(limit)}), 201)
    assert named in refused(create(acme, **{field: make(limit + 1)}))[field]


def test_a_tenant_has_at_most_200_webhooks_and_an_event_reaches_them_all(stack, acme, receiver):
    for _ in range(limits.WEBHOOKS_PER_TENANT):
        last = acme.webhook(receiver)
    assert "200" in refused(create(acme))["webhooks"]
    acme.delete(last)
    acme.webhook(receiver)
    acme.publish()
    stack.poll("ingest")
    assert len({ticket["ref"][1] for ticket in stack.queued("delivery")}) == 200


def test_secret_parts_are_never_read_back_and_survive_an_edit(stack, acme, receiver):
    headers, basic = (
        {"X-Token": "header-secret", "X-Name": "Zoë"},
        {"username": "me", "password": "pass-secret"},
    )
    webhook = acme.webhook(receiver, headers=headers, basic_auth=basic)
    assert (webhook["headers"], webhook["basic_auth"]) == (
        {"X-Token": None, "X-Name": None},
        {"username": "me"},
    )
    acme.change(webhook, headers=webhook["headers"] | {"X-New": "1"}, basic_auth=webhook["basic_auth"])
    acme.publish()
    stack.settle()
    acme.change(webhook, headers=None, basic_auth=None)
    acme.publish()
    stack.settle()

    kept, cleared = (request.headers for request in receiver.requests)
    assert (kept["X-Token"], kept["X-New"]) == ("header-secret", "1")
    assert kept["X-Name"].encode("latin-1").decode() == "Zoë"
    assert kept["Authorization"] == "Basic bWU6cGFzcy1zZWNyZXQ="
    assert (cleared["X-Token"], cleared["Authorization"]) == (None, None)


def test_http_needs_the_setting(stack, acme):
    stack.configure(allow_http=True)
    ok(create(acme, url="http://receiver.example.com/"), 201)


def test_the_operators_domains_are_refused_with_their_subdomains(stack, acme):
    stack.configure(blocked_domains="corp.example, example.net")
    for host in ("corp.example", "API.corp.example.", "example.net"):
        assert list(refused(create(acme, url=f"https://{host}/"))) == ["url"]
    ok(create(acme, url="https://notcorp.example/"), 201)


def test_once_the_catalog_has_entries_a_typo_is_refused_with_the_nearest_names(stack, acme):
    older = acme.webhook(URL, ["legacy.type"])
    for name in ("order.paid", "order/created", "user-registration"):
        ok(stack.api.post("/v1/event-types", json={"name": name}), 201)

    assert "the nearest are order.paid" in refused(create(acme, events=["order.payed"]))["events"]
    assert "'invoice.*'" in refused(create(acme, events=["invoice.*"]))["events"]
    ok(create(acme, events=["order.*", "order/created", "*"]), 201)
    acme.change(older, events=["legacy.type", "order.paid"])
    acme.publish("not.in.the.catalog")


@pytest.mark.parametrize("path", ["order/paid", "order%2Fpaid"])
def test_a_catalog_entry_keeps_its_example_and_can_have_a_slash(stack, path):
    body = b'{"name":"order/paid","description":"Paid.","example":{"total":1.10}}'
    ok(stack.api.post("/v1/event-types", data=body), 201)
    refused(stack.api.post("/v1/event-types", data=body), 409)
    assert '"example":{"total":1.10}' in stack.api.get("/v1/event-types").text
    assert ok(stack.api.get(f"/v1/event-types/{path}"))["description"] == "Paid."
    ok(stack.api.delete(f"/v1/event-types/{path}"), 204)
    refused(stack.api.delete(f"/v1/event-types/{path}"), 404)


def test_a_test_send_answers_with_the_attempt_and_is_never_retried(stack, acme, receiver):
    ok(stack.api.post("/v1/event-types", json={"name": "order.paid", "example": {"id": 42}}), 201)
    receiver.answer(500, 200)
    webhook = acme.webhook(receiver)
    failed = ok(acme.post("/webhooks/1/test"))
    stack.run_for(DAY)
    passed = ok(acme.post("/webhooks/1/test", {"type": "order.paid"}))

    assert [(a["success"], a["status_code"]) for a in (failed, passed)] == [(False, 500), (True, 200)]
    sent = [(request.json()["type"], request.json()["data"]) for request in receiver.requests]
    assert sent == [("webhook.test", {"test": True}), ("order.paid", {"id": 42})]
    assert (acme.deliveries(webhook), acme.read(webhook)["health"]) == ([], "success")


def test_a_test_send_is_cut_off_before_the_gateway_hangs_up(stack, acme, receiver, monkeypatch):
    acme.webhook(receiver, timeout=40)
    send, timeouts = stack.services.sender.send, []
    monkeypatch.setattr(stack.services.sender, "send", lambda r: timeouts.append(r.timeout) or send(r))
    ok(acme.post("/webhooks/1/test"))
    assert timeouts == [25]


def test_a_catalog_name_that_its_own_path_could_not_reach_is_refused(stack):
    for name in ("order/", "/order", "a//b", "a/../b", "."):
        assert list(refused(stack.api.post("/v1/event-types", json={"name": name}))) == ["name"]


def test_channels_and_metadata_are_kept_replaced_whole_and_bounded(stack, acme, receiver):
    webhook = acme.webhook(receiver, channels=["eu", "us", "eu"], metadata={"plan": "pro", "é": "a\nb"})
    assert (webhook["channels"], webhook["metadata"]) == (["eu", "us"], {"plan": "pro", "é": "a\nb"})
    changed = acme.change(webhook, metadata={"team": ""})
    assert (changed["channels"], changed["metadata"]) == (["eu", "us"], {"team": ""})
    for fields in (
        {"channels": list("abcdefghijk")},
        {"channels": ["e u"]},
        {"channels": "eu"},
        {"metadata": {"a": "x" * 4096}},
    ):
        assert refused(stack.api.patch(f"{acme.path}/webhooks/1", json=fields)).keys() == fields.keys()
    cleared = acme.change(webhook, channels=None, metadata=None)
    assert (cleared["channels"], cleared["metadata"]) == ([], {})


def test_a_stored_filter_that_misleads_has_a_warning_and_can_be_sent_back(stack, acme, receiver, monkeypatch):
    with monkeypatch.context() as as_before:
        as_before.setattr("hookyard.webhooks.validation.draft.check_filter", str)
        webhook = acme.webhook(receiver, filter="paid == true")
    assert acme.change(webhook, name="A", filter="paid == true")["filter_warning"].endswith("paid == `true`")
    changed = stack.api.patch(f"{acme.path}/webhooks/1", json={"filter": "paid == false"})
    assert refused(changed)["filter"].endswith("Write: paid == `false`")
    assert acme.change(webhook, filter="paid == `true`")["filter_warning"] is None
