"""`hookyard import webhooks`, and the route behind it."""

import json
from pathlib import Path

import pytest

from tests.support.customer import Customer, ok, refused

URL = "https://receiver.example.com/hook"
SECRET = "s3cr3t-Zq9"


@pytest.fixture
def load(stack, run):
    ok(stack.api.put("/v1/profiles/shop", json={"preset": "github"}), 201)

    def load(content, *flags):
        Path("table").write_bytes(content if isinstance(content, bytes) else content.encode())
        return run("import", "webhooks", "table", "--profile", "shop", *flags)

    return load


def webhooks(stack, tenant="acme"):
    path = f"/v1/tenants/{tenant}/webhooks"
    return [
        each | ok(stack.api.get(f"{path}/{each['id']}/secret")) for each in ok(stack.api.get(path))["data"]
    ]


def tenants(stack):
    return ok(stack.api.get("/v1/tenants"))["data"]


def test_a_table_is_read_however_it_was_saved(stack, load):
    plain = f"tenant,url,secret,events,name\nacme,{URL},{SECRET},a.b c.*,Café\n"
    row = {"tenant": "acme", "url": URL, "secret": SECRET, "events": ["a.b", "c.*"], "name": "Café"}
    assert load(plain).code == 0
    [made] = webhooks(stack)
    assert made["name"] == "Café"
    assert (made["secret"], made["events"], made["profile"]) == (SECRET, ["a.b", "c.*"], "shop")
    lists = [
        '"a.b,c.*"',
        "a.b;c.*",
        "a.b|c.*",
        '"{a.b,""c.*""}"',
        '"[""a.b"", ""c.*""]"',
        "\"['a.b', 'c.*']\"",
    ]
    for content in [
        *(plain.replace("a.b c.*", each) for each in lists),
        plain.replace("\n", "\r\n").encode("utf-8-sig"),
        plain.replace(",", "\t").encode("utf-16"),
        plain.encode("cp1252"),
        plain.replace(",", ", "),
        plain.replace(SECRET, f'="{SECRET}"').replace("tenant,url", "Tenant,URL"),
        "sep=;\nOur webhooks;;\n\n" + plain.replace(",", ";") + ";;;;\n",
        json.dumps(row | {"timeout": None}),
    ]:
        summary = load(content, "--json").json()
        assert (summary["created"], summary["updated"], summary["unchanged"]) == (0, 0, 1), content


def test_other_fields_are_columns_and_map_names_them(stack, load):
    result = load(
        "Customer;Company;email;url;is_disabled;timeout;retry_schedule;headers;basic_auth;transform;notes\n"
        f'42;Acme;ops@example.com;{URL};t;2,5;{{5,60}};{{"X-Team": "a"}};me:pw;{{"body": {{"n": 1.10}}}};x\n',
        *("--map", "tenant=Customer", "--map", "tenant_name=Company", "--map", "state=is_disabled"),
    )
    [tenant], [made] = tenants(stack), webhooks(stack, "42")
    assert (tenant["name"], tenant["email"]) == ("Acme", "ops@example.com")
    shown = [made[name] for name in ("state", "timeout", "retry_schedule", "headers", "basic_auth", "events")]
    assert shown == ["disabled", 2.5, [5, 60], {"X-Team": None}, {"username": "me"}, ["*"]]
    assert '{"n":1.10}' in stack.api.get("/v1/tenants/42/webhooks/1").text
    for remark in ("not imported: notes", "generated one: 1", "every event: 1"):
        assert remark in result.err


def test_every_bad_row_is_named_before_anything_is_stored_and_no_secret_is_shown(stack, load):
    ok(stack.api.post("/v1/event-types", json={"name": "order.paid"}), 201)
    rows = {
        f"acme,{URL},{SECRET},order.paid": None,
        f"a b,{URL},{SECRET},": "tenant: must be 1 to 128",
        f"acme,http://me:{SECRET}@receiver.example.com/?t={SECRET},x,": "url: the URL must use HTTPS",
        f"acme,{URL}/2,{SECRET},order.payed": "events: 'order.payed' matches no event type",
        f"acme,{URL}/3,order.paid,{SECRET}": "events: a value matches no event type",
        f"acme,{URL}/4,{SECRET},a,b": "it has 5 cells for 4 columns",
        f"acme,{URL},{SECRET},": "url: line 2 has the same tenant and URL",
        f"acme,{URL}/5": "secret: the row ends before this column",
        f"acme,{URL}/6,{SECRET},{{}}": "events: must name at least one",
        f",{URL},{SECRET},": "tenant: is empty",
    }
    table = "\n".join(["tenant,url,secret,events", *rows])
    before = stack.items()
    for flags in [(), ("--dry-run", "--skip-invalid"), ("--skip-invalid",)]:
        assert stack.items() == before
        result = load(table, *flags)
        assert (result.code, SECRET in result.out + result.err) == (1, False)
        for line, cause in enumerate(rows.values(), start=2):
            assert f"line {line}: {cause}" in result.err if cause else f"line {line}:" not in result.err
    assert [each["url"] for each in webhooks(stack)] == [URL]


def test_a_secret_that_a_spreadsheet_converted_is_a_bad_row(stack, load):
    converted = [
        "1.23457E+15",
        "1,2E+11",
        "1234567.0",
        "12345678901234500000",
        "3-Mar",
        "01/02/2024",
        "#NAME?",
    ]
    intact = ["0012345", "12345e67", "12345678901234567890", "march-madness", 'a,b"c']
    rows = [
        f'acme,{URL}/{n},"{text.replace(chr(34), 2 * chr(34))}"' for n, text in enumerate(converted + intact)
    ]
    result = load("\n".join(["tenant,url,secret", *rows]), "--skip-invalid")
    assert result.err.count("a spreadsheet seems to have turned it") == len(converted)
    assert [each["secret"] for each in webhooks(stack)] == intact
    assert "must be a JSON string" in load(json.dumps({"tenant": "acme", "url": URL, "secret": 1e20})).err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"acme,{URL},{SECRET}\n", "needs a row of column names"),
        (f"Customer,url\nacme,{URL}\n", "no column tenant. Its columns are Customer, url"),
        (f"tenant,url,signing_secret\nacme,{URL},{SECRET}\n", "--map secret=signing_secret"),
        (f'tenant,url,secret\nacme,{URL},"{SECRET}\nacme,{URL},x\n', "line 2: a quoted cell is not closed"),
        (f'[{{"secret": "{SECRET}"}}]', "one object on each line"),
        ("PK\x03\x04", "a workbook"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(stack, load, content, cause):
    result = load(content)
    assert (result.code, cause in result.err, SECRET in result.err, tenants(stack)) == (1, True, False, [])


def test_a_number_that_can_be_read_in_two_ways_is_a_bad_row(stack, load):
    rates = ["1.000", "1,000", "5.0E-01", "0,125"]
    rows = [f"acme;{URL}/{n};{rate}" for n, rate in enumerate(rates)]
    result = load("\n".join(["tenant;url;rate_limit", *rows]), "--skip-invalid")
    assert result.err.count("a decimal mark or a thousands separator") == 2
    assert [each["rate_limit"] for each in webhooks(stack)] == [0.5, 0.125]


def test_a_rerun_leaves_the_old_secret_its_grace_period(stack, receiver, acme, load):
    assert load(f"tenant,url\nacme,{receiver.url()}\n").code == 0
    secret = ok(acme.post("/webhooks/1/rotate-secret"))["secret"]
    assert load(f"tenant,url,secret,name\nacme,{receiver.url()},{secret},Orders\n").code == 0
    acme.publish()
    stack.settle()
    assert len(receiver.requests[0].headers["webhook-signature"].split()) == 2


def test_a_rerun_changes_what_differs_and_writes_nothing_else(stack, load):
    table = f"tenant,url,secret,email\nacme,{URL},one,a@example.com\nacme,{URL}/2,two,b@example.com\n"
    assert load(table, "--json").json()["tenants_created"] == 1
    before = stack.items()
    assert (load(table, "--json").json()["unchanged"], stack.items()) == (2, before)
    summary = load(table.replace("two", "three").replace("a@", "c@"), "--json").json()
    assert (summary["created"], summary["updated"], summary["unchanged"]) == (0, 1, 1)
    assert [each["secret"] for each in webhooks(stack)] == ["one", "three"]
    assert tenants(stack)[0]["email"] == "c@example.com"


def test_with_ids_rows_may_share_a_url_and_change_it(stack, load):
    table = f"id,tenant,url,events\n7,acme,{URL},a.b\n8,acme,{URL},c.d\n"
    for content in (table, table.replace(f"{URL},c.d", f"{URL}/new,c.d")):
        assert load(content, "--map", "imported_id=id").code == 0
    assert [(each["url"], each["events"]) for each in webhooks(stack)] == [
        (URL, ["a.b"]),
        (f"{URL}/new", ["c.d"]),
    ]


def test_it_sends_no_challenge_and_no_mail_and_the_webhooks_get_events(stack, acme, receiver, load):
    table = (
        "tenant,url,profile,require_verification,state\n"
        f"acme,{receiver.url()}a,,true,active\nacme,{receiver.url()}b,epixel,,active\n"
    )
    assert load(table).code == 0
    assert load(table.replace(",,active", ",,disabled")).code == 0
    stack.settle()
    assert (receiver.requests, stack.mail) == ([], [])
    assert [each["verification"] for each in webhooks(stack)] == ["verified", "verified"]
    acme.publish()
    stack.settle()
    assert len(receiver.requests) == 1


def test_a_rerun_does_not_pass_a_challenge_that_the_receiver_failed(stack, acme, receiver, load):
    acme.webhook(receiver, require_verification=True)
    assert load(f"tenant,url,name\nacme,{receiver.url()},Orders\n").code == 0
    assert [(each["name"], each["verification"]) for each in webhooks(stack)] == [("Orders", "pending")]


def test_the_check_counts_the_files_rows_against_the_tenants_limit(stack, load):
    Customer(stack, "acme", limits={"webhooks": 1})
    result = load(f"tenant,url\nacme,{URL}\nacme,{URL}/2\n")
    assert ("line 3: tenant: has room for 1" in result.err, webhooks(stack)) == (True, [])


def test_a_tenants_uid_does_not_become_a_second_tenant(stack, load):
    Customer(stack, "acme", uid="c42")
    assert "line 2: tenant: is the uid of the tenant acme" in load(f"tenant,url\nc42,{URL}\n").err


def test_two_imports_at_once_do_not_double_a_row(stack, acme):
    body = {"rows": [{"tenant": "acme", "url": URL}]}

    def overtaken(operation, request, perform):
        if "transact" in operation.lower():
            stack.intercept = None
            ok(stack.api.post("/v1/imports", json=body))
        return perform(**request)

    stack.intercept = overtaken
    assert "try again" in refused(stack.api.post("/v1/imports", json=body), 503)
    assert len(webhooks(stack)) == 1


def test_the_route_judges_each_row_alone_and_bounds_their_number(stack):
    rows = [5, {"tenant": "acme", "url": 5}, {"tenant": "acme"}, {"tenant": "acme", "url": URL}]
    answer = ok(stack.api.post("/v1/imports", json={"rows": rows}))["data"]
    assert [each["status"] for each in answer] == ["invalid", "invalid", "invalid", "created"]
    assert refused(stack.api.post("/v1/imports", json={"rows": rows * 7})).keys() == {"rows"}
