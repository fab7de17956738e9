import json
import re
from pathlib import Path

import pytest
from botocore.exceptions import ClientError
from standardwebhooks import Webhook as Verifier

from hookyard.models import limits
from hookyard.models.errors import Unavailable
from hookyard.models.times import DAY, HOUR, MINUTE
from hookyard.profiles import PROFILES
from tests.support.customer import Customer, ok
from tests.support.receiver import Reply
from tests.support.vendors import (
    BEYONIC,
    EPIXEL,
    PAYMENTS_HUB,
    RESOURCE_GURU,
    VENDORS,
    ZALA,
    Client,
    delivered,
    proving,
    waits,
)

ROOT = Path(__file__).parents[3]
EVERY_JSON_TYPE = [
    None,
    True,
    0,
    -1.5,
    10**30,
    "",
    " ",
    "\x00",
    "é" * 3000,
    [],
    [None],
    [[]],
    [{}],
    {},
    {"a": 1},
]


def only(*vendors):
    return pytest.mark.parametrize("vendor", vendors, ids=str)


@pytest.fixture(params=VENDORS, ids=str)
def vendor(request):
    return request.param


@pytest.fixture
def client(vendor, acme, receiver):
    receiver.answer(proving(acme))
    return Client(vendor, acme)


# Keys


def test_a_missing_wrong_or_revoked_key_gets_401(stack, acme, client):
    for header in (None, f"{client.vendor.scheme} wrong", f"Basic {client.key['key']}", client.key["key"]):
        client.error(client.call("list", headers={"Authorization": header}), 401)
    ok(stack.api.delete(f"{acme.path}/keys/{client.key['id']}"), 204)
    client.error(client.call("list"), 401)


def test_an_imported_key_works_in_any_case_of_the_scheme_and_with_spaces_round_it(vendor, acme):
    token = "0123456789abcdef0123456789abcdef01234567"
    client = Client(vendor, acme, key=token)
    for scheme in (vendor.scheme.lower(), vendor.scheme.upper()):
        assert vendor.items(ok(client.call("list", headers={"Authorization": f"{scheme}   {token} "}))) == []


def test_a_viewer_reads_and_gets_403_on_a_change(vendor, acme, client, receiver):
    webhook, viewer = client.create(receiver), Client(vendor, acme, "viewer")
    for route in vendor.routes.keys() - {"list", "get", "queue"}:
        viewer.error(viewer.call(route, webhook, json=client.body(receiver.url("/new"))), 403)
    assert [viewer.get(webhook)] == viewer.list() == [webhook]


def test_a_key_without_a_tenant_gets_403(stack, vendor, client):
    for role in ("publisher",) if vendor is RESOURCE_GURU else ("publisher", "operator"):
        key = ok(stack.api.post("/v1/keys", json={"role": role}), 201)["key"]
        for route in vendor.routes:
            client.error(client.call(route, 1, headers={"Authorization": f"{vendor.scheme} {key}"}), 403)


def test_webhooks_of_other_tenants_and_other_profiles_do_not_exist(stack, vendor, acme, client, receiver):
    mine, standard = client.create(receiver), acme.webhook(receiver)
    stranger = Client(vendor, Customer(stack, "globex"))
    for route in vendor.routes.keys() - {"list", "create"}:
        stranger.error(stranger.call(route, mine), 404)
        client.error(client.call(route, standard["id"]), 404)
    assert (client.list(), stranger.list()) == ([mine], [])
    assert [webhook["profile"] for webhook in acme.all("/webhooks")] == [vendor.profile, "standard"]


# Requests as people send them


def test_json_is_read_whatever_its_encoding_and_content_type(client, receiver):
    body = client.body(receiver.url("/é"))
    text = json.dumps(body, indent=1, ensure_ascii=False)
    for data, kind in [
        (text.encode("utf-8-sig"), "application/json"),
        (text.encode("utf-16"), "application/octet-stream"),
        (text.encode("utf-16-be"), None),
        (text.replace("\n", "\r\n").encode(), "application/json; charset=utf-8"),
        (text.encode(), None),
        (text.encode("utf-8-sig"), "application/x-www-form-urlencoded"),
    ]:
        response = client.call("create", data=data, headers={"Content-Type": kind})
        webhook = client.vendor.unwrap(ok(response, client.vendor.created))
        assert {name: webhook[name] for name in body} == body
        assert client.call("delete", webhook).ok


def test_a_trailing_slash_is_optional_and_a_url_is_trimmed(client, receiver):
    webhook = client.create(f" {receiver.url()} ")
    assert webhook[client.vendor.url_field] == receiver.url()
    for end in ("", "/"):
        assert client.vendor.items(ok(client.api.get(client.path("list").rstrip("/") + end))) == [webhook]
        assert (
            client.vendor.unwrap(ok(client.api.get(client.path("get", webhook).rstrip("/") + end))) == webhook
        )


def test_credentials_in_a_url_are_sent_and_never_shown(stack, acme, client, receiver):
    webhook = client.create(receiver.url().replace("//", "//user:pw@"))
    client.update(webhook, **{client.vendor.url_field: webhook[client.vendor.url_field]})
    acme.publish(client.vendor.event)
    stack.settle()
    assert webhook[client.vendor.url_field] == receiver.url()
    assert delivered(receiver)[0].headers["Authorization"] == "Basic dXNlcjpwdw=="


PAGING = {
    "beyonic": ("limit", lambda r: (r.json()["count"], r.json()["next"])),
    "payments-hub": ("limit", lambda r: (r.json()["total"], r.json()["_links"].get("next", {}).get("href"))),
    "epixel": ("page_size", lambda r: (r.json()["data"]["count"], r.json()["data"]["next"])),
    "zala": ("size", lambda r: (int(r.headers["X-Total-Count"]), r.links.get("next", {}).get("url"))),
}


@only(BEYONIC, PAYMENTS_HUB, EPIXEL, ZALA)
def test_five_webhooks_come_two_to_a_page_by_links_to_the_public_url(stack, vendor, acme, client, receiver):
    stack.configure(public_url="https://public.example.com")
    webhooks = [Client(vendor, acme).create(receiver.url(f"/{n}")) for n in range(5)]
    size, total_and_next = PAGING[vendor.profile]
    url, pages = f"{client.path('list')}?{size}=2", []
    for _ in range(3):
        assert url.startswith(("/", "https://public.example.com/"))
        response = client.api.get(url)
        pages.append(vendor.items(ok(response)))
        total, url = total_and_next(response)
        assert total == 5
    assert (pages, url) == ([webhooks[:2], webhooks[2:4], webhooks[4:]], None)


# Refusals


def test_a_value_of_any_json_type_in_any_field_is_taken_or_refused_by_name(vendor, acme, client, receiver):
    webhook = client.create(receiver)
    colleague = Client(vendor, acme)
    for field in (*client.body(receiver), *vendor.optional):
        for value in EVERY_JSON_TYPE:
            created = colleague.call("create", json=client.body(receiver.url("/other")) | {field: value})
            for response in (created, client.call("update", webhook, json={field: value})):
                if field not in vendor.optional or not response.ok:
                    error = json.dumps(client.error(response))
                    assert re.search(rf'"{field}": (\{{"errors": )?\["', error), (field, value)
            if created.ok:
                assert colleague.call("delete", vendor.unwrap(created.json())).ok


def test_an_unreadable_body_gets_400(client, receiver):
    webhook, headers = client.create(receiver), {"Content-Type": "application/json"}
    bodies = [
        b"{",
        b"[]",
        b"7",
        b"null",
        b'{"url":NaN}',
        b'{"url":"\\ud800"}',
        b'{"url":"\xff"}',
        b"[" * 5000,
    ]
    for body in [*bodies, b'{"url":1e999}', b'{"url":%s}' % (b"9" * 5000)]:
        client.error(client.call("create", data=body, headers=headers), 400)
        client.error(client.call("update", webhook, data=body, headers=headers), 400)
    client.error(client.call("create", data=b"url=%ff"), 400)


def test_a_bad_path_gets_404_a_bad_method_405_and_a_huge_body_413(client):
    for name in ("x", "-1", "0", "9" * 30, "%00", "é", "1/more"):
        client.error(client.call("get", name), 404)
    for method in ("PUT", "OPTIONS"):
        response = client.api.request(method, client.path("create"))
        client.error(response, 405)
        assert "POST" in response.headers["Allow"]
    assert "1 MiB" in str(client.error(client.call("create", data=b" " * (limits.BODY_BYTES + 1)), 413))


def test_junk_in_a_query_never_fails_a_list(client, receiver):
    client.create(receiver)
    for junk in ("%ff", "%0d%0a", "-1", "9" * 18, "9" * 99, ""):
        names = ("page", "limit", "offset", "size", "page_size", "event", "user", "ordering")
        assert client.api.get(client.path("list") + "?" + "&".join(f"{name}={junk}" for name in names)).ok


def test_the_webhook_limit_is_named(vendor, acme, client, receiver, monkeypatch):
    monkeypatch.setattr(limits, "WEBHOOKS_PER_TENANT", 1)
    acme.webhook(receiver)
    assert "at most 1 webhooks" in str(client.rejects(receiver))


def test_an_address_that_is_not_allowed_is_refused_without_a_connection(stack, client, receiver):
    stack.configure(allowed_networks="")
    assert client.vendor.url_field in str(client.rejects(receiver))
    assert receiver.connections == 0


def test_a_failure_of_our_own_gets_500_or_503_without_its_details(stack, client):
    fault = ClientError({"Error": {"Code": "AccessDeniedException", "Message": "inner detail"}}, "GetItem")
    for error, status in ((fault, 500), (Unavailable("the table is busy"), 503)):

        def fail(*_, error=error):
            raise error

        stack.intercept = fail
        response = client.call("list")
        assert "inner detail" not in str(client.error(response, status))
    assert response.headers["Retry-After"] == "1"


# The catalog and the native API


@only(BEYONIC, EPIXEL, RESOURCE_GURU, ZALA)
def test_a_catalog_entry_is_offered_by_the_dialects_that_it_names(stack, vendor, acme, client, receiver):
    def naming(event):
        return {"event": event} if "event" in vendor.fields else {"events": [event]}

    ok(stack.api.post("/v1/event-types", json={"name": "invoice.sent", "dialects": [vendor.profile]}), 201)
    ok(stack.api.post("/v1/event-types", json={"name": "invoice.void"}), 201)
    client.rejects(receiver, **naming("invoice.void"))
    client.create(receiver)
    assert naming("invoice.sent").items() <= client.create(receiver, **naming("invoice.sent")).items()
    acme.publish("invoice.sent")
    stack.settle()
    assert len(delivered(receiver)) == 1


def test_sending_back_a_webhook_of_the_native_api_as_it_is_shown_changes_nothing(
    vendor, acme, client, receiver
):
    events = ["own.kind"] if "event" in vendor.fields else ["*", "own.kind"]
    before = acme.read(acme.webhook(receiver, events, profile=vendor.profile, state="paused", timeout=3))
    [shown] = client.list()
    assert shown[vendor.url_field] == receiver.url()
    client.update(shown, **{name: value for name, value in shown.items() if name != "user_id"})
    assert acme.read(before) | {"updated_at": None} == before | {"updated_at": None}


@only(BEYONIC, PAYMENTS_HUB, EPIXEL, RESOURCE_GURU)
def test_a_suspended_tenant_reads_and_is_refused_the_rest_in_the_vendors_shape(stack, acme, client, receiver):
    webhook = client.create(receiver)
    ok(stack.api.patch(acme.path, json={"state": "suspended"}))
    sent = len(receiver.requests)
    for route in client.vendor.routes.keys() - {"list", "get", "queue"}:
        client.error(client.call(route, webhook, json=client.body(receiver.url("/new"))), 403)
    assert (client.list(), len(receiver.requests)) == ([webhook], sent)


# Deliveries


def test_one_event_reaches_every_profile_in_its_own_form_with_the_same_digits(stack, acme, receiver):
    receiver.answer(proving(acme))
    webhooks = {
        name: acme.webhook(receiver.url(f"/{name}"), ["booking.create"], profile=name) for name in PROFILES
    }
    data = '{"id":9007199254740993,"price":1.10,"t":"é–😀\\u00e9"}'
    text = f'{{"type":"booking.create","timestamp":"2026-01-05T09:30:00Z","data":{data}}}'
    event = ok(acme.post("/events", data=text.encode()), 202)["id"]
    stack.settle()
    hook = Client(BEYONIC, acme).call("get", webhooks["beyonic"]).text
    payload = data[:-1] + ',"action":"create","type":"booking"}'
    forms = {
        "standard": text,
        "beyonic": f'{{"hook":{hook},"data":{data}}}',
        "payments-hub": data,
        "epixel": data,
        "resource-guru": f'{{"id":1,"timestamp":1767605400,"payload":{payload}}}',
        "zala": '{"business_id":"acme","event":"booking.create","id":9007199254740993}',
    }
    bodies = {request.path[1:]: request.body.decode() for request in delivered(receiver)}
    assert {name: bodies[name] for name in forms} == forms
    for request in delivered(receiver):
        Verifier(webhooks[request.path[1:]]["secret"]).verify(request.body, dict(request.headers))
        assert (request.headers["webhook-id"], request.headers["Content-Type"]) == (event, "application/json")


@only(BEYONIC, PAYMENTS_HUB, EPIXEL)
def test_data_that_is_no_object_is_delivered_as_it_is(stack, vendor, acme, client, receiver):
    client.create(receiver)
    for data in ("[1.0]", '"text"', "null", "{}"):
        acme.publish_text(data, vendor.event)
        stack.settle()
        body = receiver.requests.pop().body.decode()
        assert body.endswith(f',"data":{data}}}') if vendor is BEYONIC else body == data


def test_a_redirect_is_retried_with_the_same_bytes(stack, acme, client, receiver):
    client.create(receiver)
    receiver.answer(Reply(302, {"Location": receiver.url("/moved")}), 200)
    acme.publish_text('{"z":1,"id":2}', client.vendor.event)
    stack.run_for(HOUR)
    first, second = delivered(receiver)
    assert (first.body, first.path, first.headers["webhook-id"]) == (
        second.body,
        second.path,
        second.headers["webhook-id"],
    )


@only(PAYMENTS_HUB, EPIXEL, RESOURCE_GURU, ZALA)
def test_410_is_retried_and_any_2xx_is_success(stack, acme, client, receiver):
    client.create(receiver)
    receiver.answer(410, 204)
    event = acme.publish(client.vendor.event)
    stack.run_for(HOUR)
    delivery = acme.delivery({"id": 1}, event)
    assert (delivery["status"], delivery["attempt_count"]) == ("delivered", 2)


@only(PAYMENTS_HUB, EPIXEL)
def test_the_standard_schedule_applies_and_never_disables_the_webhook(stack, acme, client, receiver):
    client.create(receiver)
    receiver.answer(500)
    acme.publish(client.vendor.event)
    stack.run_for(6 * DAY)
    standard = [5 * MINUTE, 30 * MINUTE, *(hours * HOUR for hours in (2, 5, 10, 14, 20, 24))]
    assert waits(receiver)[1:] == pytest.approx(standard, rel=0.12)
    acme.publish(client.vendor.event)
    stack.settle()
    assert (len(delivered(receiver)), acme.read({"id": 1})["state"]) == (11, "active")


def test_each_profile_gives_the_receiver_its_own_time(stack, acme, receiver, monkeypatch):
    receiver.answer(proving(acme))
    for vendor in VENDORS:
        acme.webhook(receiver.url(f"/{vendor}"), ["order.paid"], profile=vendor.profile)
    send, given = stack.services.sender.send, {}

    def watched(request):
        given[request.url.rpartition("/")[2]] = request.timeout
        return send(request)

    monkeypatch.setattr(stack.services.sender, "send", watched)
    acme.publish()
    stack.settle()
    assert given == {"beyonic": 5, "payments-hub": 15, "epixel": 15, "resource-guru": 15, "zala": 40}


def test_the_manual_gives_each_schedules_real_length(vendor):
    manual, waits = (ROOT / "docs" / "dialects.md").read_text(), PROFILES[vendor.profile].waits
    attempts, length, unit = re.search(rf"`{vendor}` \| (\d+) \|[^|]*\| ([\d.]+) (h|days) ", manual).groups()
    assert int(attempts) == len(waits) + 1
    assert float(length) == pytest.approx(sum(waits) / (HOUR if unit == "h" else DAY), abs=0.051)


# The source


def test_a_vendor_is_named_only_in_its_two_modules_and_the_two_lists():
    folders = ("layers/core/hookyard/profiles", "functions/api/hookyard_api/dialects")
    sources = {
        path.relative_to(ROOT).as_posix(): path.read_text(errors="replace")
        for top in ("layers", "functions", "cli")
        for path in (ROOT / top).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    for profile in PROFILES.keys() - {"standard"}:
        name = re.compile(profile.replace("-", ".?"), re.IGNORECASE)
        modules = (profile.replace("-", "_"), "__init__")
        naming = {path for path, text in sources.items() if name.search(text)}
        own = {f"{folder}/{module}.py" for folder in folders for module in modules}
        if profile == "svix":
            # Its dialect is a package, and the command has an importer for it.
            own = {path for path in sources if "/svix" in path or path.endswith("/importing.py")}
            own = own & naming | {f"{folder}/__init__.py" for folder in folders}
        assert naming == own
