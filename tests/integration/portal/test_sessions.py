"""Links and sessions: what they carry, how they end, and several of them in one browser."""

import pytest

from hookyard.models import limits
from hookyard.models.times import DAY, HOUR
from tests.support.customer import Customer, ok, refused
from tests.support.portal import Visitor, in_console, signed_in

BACK = "https://app.example.com/settings?tab=hooks"
FRAME = {"Sec-Fetch-Dest": "iframe"}


def link(customer, **fields):
    return ok(customer.post("/portal-links", fields), 201)["url"]


def is_in(visitor, slug="acme"):
    return visitor.session.get(f"/portal/t/{slug}/webhooks", allow_redirects=False).status_code == 200


def entered(stack, customer, **fields):
    visitor = Visitor(stack)
    visitor.enter(customer, **fields)
    return visitor


def released(stack, kind, **more):
    """A link's token or a cookie, with only the fields that format 1 wrote."""
    key = stack.services.vault.unseal(link_token(stack), "portal/link", dict)["key_id"]
    note = {"slug": "acme", "tenant": 1, "role": "admin", "key_tenant": 0, "key_id": key}
    return stack.services.vault.seal(
        note | {"expires_at": stack.services.clock.now() + 60} | more, f"portal/{kind}"
    )


def link_token(stack):
    return ok(stack.api.post("/v1/tenants/acme/portal-links", json={}), 201)["url"].partition("token=")[2]


def test_signing_out_ends_a_copy_of_the_cookie_and_no_other_session(stack, acme):
    leaving, copy, other = signed_in(stack, acme), Visitor(stack), signed_in(stack, acme)
    copy.session.cookies.update(leaving.session.cookies)
    assert is_in(copy)

    leaving.open("/portal").press("Sign out")

    assert (is_in(copy), is_in(other), dict(leaving.session.cookies).keys()) == (
        False,
        True,
        {"__Host-hookyard-sign-in"},
    )


def test_ending_a_tenants_sessions_ends_its_links_too_and_nothing_later_or_elsewhere(stack, acme):
    globex, by_key = Customer(stack, "globex"), Visitor(stack)
    by_key.open("/portal").press("Sign in", {"key": acme.key()["key"]})
    by_link, theirs, unused = signed_in(stack, acme), signed_in(stack, globex), link(acme)

    for _ in range(2):
        ok(stack.api.delete(f"{acme.path}/portal-sessions"), 204)

        assert (is_in(by_key), is_in(by_link), is_in(theirs, "globex")) == (False, False, True)
        assert Visitor(stack).open(unused).path == "/portal/link-expired"
        assert is_in(by_link := signed_in(stack, acme))
    assert acme.get("/audit")["data"][0]["action"] == "portal_sessions.ended"


def test_ending_one_users_sessions_leaves_the_others(stack, acme):
    by_key = Visitor(stack)
    by_key.open("/portal").press("Sign in", {"key": acme.key(email="ann+x@example.com")["key"]})
    ann, bob = (entered(stack, acme, email=f"{name}@example.com") for name in ("Ann+x", "bob"))
    nameless = signed_in(stack, acme)

    ok(stack.api.delete(f"{acme.path}/portal-sessions", params={"email": "ann+x@EXAMPLE.com"}), 204)

    assert [is_in(visitor) for visitor in (by_key, ann, bob, nameless)] == [False, False, True, True]
    assert is_in(entered(stack, acme, email="ann+x@example.com"))


def test_ending_single_users_sessions_is_bounded_and_ending_all_never_is(stack, acme, monkeypatch):
    admin, visitor = stack.caller(acme.key()["key"]), signed_in(stack, acme)
    monkeypatch.setattr(limits, "CHANGES_A_DAY", 2)

    answers = [admin.delete(f"{acme.path}/portal-sessions?email={n}@example.com") for n in range(4)]

    assert [answer.status_code for answer in answers] == [204, 204, 429, 429]
    assert sum(item["sk"]["S"].startswith("PORTAL#") for item in stack.items()) == 2
    ok(admin.delete(f"{acme.path}/portal-sessions"), 204)
    assert not is_in(visitor)


@pytest.mark.parametrize("email", ["", " ", "ann"])
def test_an_empty_or_bad_email_ends_nobodys_session(stack, acme, email):
    visitor = signed_in(stack, acme)

    assert "email" in refused(stack.api.delete(f"{acme.path}/portal-sessions", params={"email": email}))
    assert is_in(visitor)


def test_a_single_use_link_starts_one_session_and_survives_a_reload(stack, acme):
    url, first = link(acme, single_use=True), Visitor(stack)

    assert [first.open(url).path for _ in range(2)] == ["/portal/webhooks"] * 2
    assert Visitor(stack).open(url).path == "/portal/link-expired"
    first.open("/portal").press("Sign out")
    assert first.open(url).path == "/portal/link-expired"


def test_a_session_lasts_as_long_as_its_link_says(stack, acme):
    short, long = (entered(stack, acme, session_expires_in=seconds) for seconds in (60, 2 * DAY))
    short.session.headers["Cookie"] = "; ".join(map("=".join, short.session.cookies.items()))

    stack.skip(61)
    assert (is_in(short), is_in(long)) == (False, True)
    stack.skip(DAY)
    assert is_in(long)


@pytest.mark.parametrize("page", ["webhooks/1", "/webhooks/1", "/portal/webhooks/1", "events?type=a.b"])
def test_a_link_leads_to_its_page(stack, acme, receiver, page):
    acme.webhook(receiver)

    opened = Visitor(stack).enter(acme, page=page)

    assert (opened.status, opened.address) == (
        200,
        "/portal/t/acme/" + page.rpartition("portal")[2].lstrip("/"),
    )


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("page", p) for p in ("//other.example", "../operator", "https://a.example", "a\r\nb", "a" * 301)),
        *(
            ("return_url", u)
            for u in ("javascript:alert(1)", "/settings", "https://a:b@c.example", "https://a;b")
        ),
        ("return_url", "https://a.example/\r\nX: y"),
        ("return_url", "https://a.example/" + "a" * 1024),
        ("email", "ann"),
        ("session_expires_in", 0),
        ("session_expires_in", 31 * DAY),
    ],
)
def test_a_bad_field_of_a_link_is_named(acme, field, value):
    assert list(refused(acme.post("/portal-links", {field: value}))) == [field]


def test_the_return_url_is_the_way_back_and_where_an_ended_session_goes(stack, acme):
    expired, leaving = (entered(stack, acme, return_url=BACK) for _ in range(2))
    page = leaving.open("/portal")
    assert page.one("a", href=BACK).text.startswith("Back")
    assert "form-action 'self' https://app.example.com;" in page.response.headers["Content-Security-Policy"]

    left = leaving.session.post("/portal/sign-out", data=page.fields("Sign out"), allow_redirects=False)
    stack.skip(13 * HOUR)
    ended = expired.session.get("/portal/t/acme/events", allow_redirects=False)
    framed = expired.session.get("/portal/t/acme/events", allow_redirects=False, headers=FRAME)

    assert left.headers["Location"] == ended.headers["Location"] == BACK
    assert (framed.status_code, f'href="{BACK}" target="_top"' in framed.text) == (401, True)


def test_an_expired_link_offers_its_own_way_back_and_no_other(stack, acme):
    url = link(acme, return_url=BACK, expires_in=1)
    stack.skip(2)

    assert Visitor(stack).open(url).one("a", href=BACK).text.startswith("Back to")
    assert Visitor(stack).open(f"/portal/link-expired?back={BACK}").all("a", href=BACK) == []


def test_two_tenants_in_two_tabs_never_cross(stack, acme, receiver):
    globex, browser = Customer(stack, "globex"), Visitor(stack)
    for customer in (acme, globex):
        customer.webhook(receiver, name=f"Of {customer.slug}")
    first, second = browser.enter(acme), browser.enter(globex)

    first.reload().follow("Of acme").follow("Edit").press("Save changes", {"name": "Edited"})

    assert [customer.read({"id": 1})["name"] for customer in (acme, globex)] == ["Edited", "Of globex"]
    second.press("Sign out")
    assert (is_in(browser), is_in(browser, "globex")) == (True, False)


def test_a_session_opens_no_other_tenants_address_whatever_its_cookie_is_called(stack, acme):
    globex, visitor = Customer(stack, "globex"), signed_in(stack, acme)
    value = visitor.session.cookies["__Host-hookyard-session"]
    names = [*signed_in(stack, globex).session.cookies.keys(), "__Host-hookyard-console"]
    visitor.session.headers["Cookie"] = "; ".join(f"{name}={value}" for name in names)

    assert visitor.open("/portal/t/globex/webhooks").path.startswith("/portal/sign-in")
    assert visitor.open("/portal/operator/tenants/acme").address.startswith("/portal/operator/sign-in")


def test_an_address_without_a_tenant_is_the_latest_ones_and_a_browser_is_moved_on(stack, acme):
    browser = signed_in(stack, acme)
    browser.enter(Customer(stack, "globex"))

    plain = browser.open("/portal/events?type=a")
    moved = browser.session.get("/portal/events?type=a", headers={"Accept": "text/html,*/*"})

    assert (plain.address, plain.one(**{"class": "tenant"}).text) == ("/portal/events?type=a", "globex")
    assert moved.request.path_url == "/portal/t/globex/events?type=a"


def test_a_new_link_for_the_same_person_leaves_open_forms_working(stack, acme, receiver):
    acme.webhook(receiver)
    browser = entered(stack, acme, email="ann@example.com")
    form = browser.open("/portal/webhooks/1/edit")

    browser.enter(acme, email="ann@example.com")
    assert form.press("Save changes").status == 200
    browser.enter(acme, email="bob@example.com")
    assert form.press("Save changes").status == 403


def test_many_tenants_in_one_browser_stay_within_the_gateways_limit_on_headers(stack):
    browser = in_console(stack)
    for number in range(20):
        page = browser.enter(Customer(stack, f"t{number}"), return_url=BACK)

    assert len(page.response.request.headers["Cookie"]) <= 5000
    assert [is_in(browser, slug) for slug in ("t0", "t15", "t19")] == [False, True, True]
    assert browser.open("/portal/operator").address == "/portal/operator"


def test_the_first_releases_links_and_cookies_work_and_can_be_ended(stack, acme):
    assert Visitor(stack).open(f"/portal/enter?token={released(stack, 'link')}").address == "/portal/webhooks"
    leaving, staying = Visitor(stack), Visitor(stack)
    for visitor, csrf in ((leaving, "one"), (staying, "two")):
        visitor.session.headers["Cookie"] = f"__Host-hookyard-session={released(stack, 'session', csrf=csrf)}"

    assert leaving.open("/portal/webhooks").follow("Events").press("Sign out").status == 200

    assert (is_in(leaving), is_in(staying)) == (False, True)
    ok(stack.api.delete(f"{acme.path}/portal-sessions"), 204)
    assert not is_in(staying)


def test_a_suspended_tenants_session_only_reads_and_says_why(stack, acme, receiver):
    acme.webhook(receiver)
    visitor = signed_in(stack, acme)
    before = visitor.open("/portal/webhooks/1")
    ok(stack.api.patch(acme.path, json={"state": "suspended"}))

    page, refusal = before.reload(), before.press("Pause")

    assert "This account is suspended" in page.text
    assert [form.attributes["action"] for form in page.all("form", method="post")] == [
        "/portal/t/acme/sign-out"
    ]
    assert (refusal.status, "suspended, so it can read" in refusal.text) == (403, True)
    assert page.follow("Audit trail").rows[0].startswith("Tenant updated")
    assert signed_in(stack, acme, "viewer").open("/portal/audit").status == 403
    ok(stack.api.patch(acme.path, json={"state": "active"}))
    assert before.press("Pause").status == 200


def test_only_the_listed_origins_may_frame_it_and_then_its_cookies_are_partitioned(stack, acme):
    stack.configure(portal_origins="https://app.example.com,https://admin.example.com")

    entry = stack.caller(None).get(link(acme), allow_redirects=False)
    console = in_console(stack).open("/portal/operator").response

    policy = entry.headers["Content-Security-Policy"]
    assert policy.endswith("frame-ancestors https://app.example.com https://admin.example.com")
    for cookie in entry.raw.headers.getlist("Set-Cookie"):
        assert {"Secure", "HttpOnly", "SameSite=None", "Partitioned"} <= set(cookie.split("; "))
    assert console.headers["Content-Security-Policy"].endswith("frame-ancestors 'none'")


def test_the_consoles_sessions_end_by_themselves(stack, acme):
    console, customer = in_console(stack), signed_in(stack, acme)

    ok(stack.api.delete(f"{acme.path}/portal-sessions"), 204)
    assert console.open("/portal/operator/tenants/acme").status == 200
    customer = signed_in(stack, acme)
    ok(stack.api.delete("/v1/portal-sessions"), 204)

    assert "Your session has ended" in console.open("/portal/operator").text
    assert is_in(customer)
