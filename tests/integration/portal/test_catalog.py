"""The event types and the profiles that the portal offers, for the operator's own tenants and a vendor's."""

import pytest

from hookyard.profiles import PROFILES
from tests.support.customer import Customer, ok
from tests.support.portal import Visitor, signed_in

NEW = "/portal/webhooks/new"
VENDORS = [profile for profile in PROFILES.values() if profile.name != "standard"]
SIX = ["accounts", "bookings", "clients", "projects", "resources", "resource_types"]


def add_type(stack, name, **fields):
    ok(stack.api.post("/v1/event-types", json={"name": name, **fields}), 201)


def offered(form):
    return [box.attributes["value"] for box in form.all(name="events") if "id" not in box.attributes]


def listed(catalog):
    return [heading.text for heading in catalog.all("h3")]


@pytest.fixture
def guru(stack):
    return Customer(stack, "guru", profile="resource-guru")


def add(stack, customer, receiver, events, **link):
    visitor = Visitor(stack)
    visitor.enter(customer, **link)
    page = visitor.open(NEW).press("Add webhook", {"url": receiver.url(), "events": events})
    assert page.errors == {}
    return page


def test_no_page_names_a_vendor_or_the_encryption_file_unless_it_is_used(stack, acme, receiver):
    acme.webhook(receiver)
    admin = signed_in(stack, acme)

    for path in ("/portal/webhooks", NEW, "/portal/webhooks/1", "/portal/webhooks/1/edit", "/portal/catalog"):
        html = admin.open(path).html.lower()
        assert not [p.name for p in VENDORS if p.title.lower() in html or p.name in html], path
        assert "encryption" not in html
    acme.webhook(receiver, profile="epixel")
    assert admin.open("/portal/webhooks").all(href="/portal/t/acme/encryption-file")


def test_only_the_listed_profiles_can_be_chosen_and_a_webhook_keeps_its_own(stack, acme, receiver):
    stack.configure(portal_profiles="standard,zala")
    acme.webhook(receiver, profile="payments-hub")
    admin = signed_in(stack, acme)
    form, usual = admin.open(NEW), {"url": receiver.url(), "events": "order/paid"}

    assert [radio.attributes["value"] for radio in form.all(name="profile")] == ["standard", "zala"]
    assert "profile" in form.press("Add webhook", usual | {"profile": "beyonic"}).errors
    form.press("Add webhook", usual | {"profile": "zala"})
    admin.open("/portal/webhooks/1/edit").press("Save changes", {"name": "Renamed"})
    assert [webhook["profile"] for webhook in acme.all("/webhooks")] == ["payments-hub", "zala"]


def test_a_profile_that_is_not_offered_cannot_be_posted(stack, acme, receiver):
    page = signed_in(stack, acme).post(NEW, url=receiver.url(), events="*", profile="payments-hub")

    assert (list(page.errors), acme.all("/webhooks")) == (["profile"], [])


@pytest.mark.parametrize("profile", [p for p in VENDORS if p.event_types], ids=lambda profile: profile.name)
@pytest.mark.parametrize("named_by", ["the tenant", "the stack"])
def test_a_vendors_customer_gets_its_profile_and_its_event_types(stack, receiver, profile, named_by):
    stack.configure(default_profile=profile.name if named_by == "the stack" else "standard")
    customer = Customer(stack, "shop", **({"profile": profile.name} if named_by == "the tenant" else {}))
    add_type(stack, "for.it", dialects=[profile.name])
    add_type(stack, "for.others")
    admin, expected = signed_in(stack, customer), sorted([*profile.event_types, "for.it"])

    assert sorted(listed(admin.open("/portal/catalog"))) == expected
    assert sorted(name for name in offered(admin.open(NEW)) if "*" not in name) == expected
    assert ("*" in offered(admin.open(NEW))) == (not profile.single_event)
    add(stack, customer, receiver, profile.event_types[0])
    assert customer.read({"id": 1})["profile"] == profile.name


def test_a_webhook_from_the_portal_is_in_its_vendors_api_with_a_real_user(stack, receiver):
    shop = Customer(stack, "shop", profile="beyonic")
    key = shop.key(email="ann@example.com")
    for link in ({"email": "Ann@example.com"}, {"email": "bob@example.com"}, {}, {}):
        add(stack, shop, receiver, "contact.created", **link)

    hooks = ok(stack.caller(None).get("/api/webhooks", headers={"Authorization": f"Token {key['key']}"}))

    ann, bob, nameless, again = (hook["user"] for hook in sorted(hooks["results"], key=lambda h: h["id"]))
    assert (ann, nameless) == (key["user_id"], again)
    assert len({0, ann, bob, nameless}) == 4


def test_a_typed_type_counts_instead_of_the_chosen_one_where_only_one_is_allowed(stack, receiver):
    shop = Customer(stack, "shop", profile="zala")

    add(stack, shop, receiver, ["order/paid", "order/created"])

    assert shop.read({"id": 1})["events"] == ["order/created"]


@pytest.mark.parametrize(
    ("events", "shown", "received"),
    [
        (["*"], SIX, ["client.update", "project.create"]),
        (["clients"], ["clients"], ["client.update"]),
        (["client.create", "client.update", "client.delete"], ["clients"], ["client.update"]),
        (["client.*", "client.create"], ["clients"], ["client.update"]),
        (["clients, projects"], ["clients", "projects"], ["client.update", "project.create"]),
    ],
)
def test_a_resource_guru_webhook_gets_what_its_api_shows(stack, guru, receiver, events, shown, received):
    page = add(stack, guru, receiver, events)
    for kind in ("client.update", "project.create", "payment.status.changed"):
        guru.publish(kind)
    stack.settle()

    assert ok(stack.api.get("/v1/guru/webhooks/1"))["events"] == shown
    assert sorted(delivery["type"] for delivery in guru.deliveries({"id": 1})) == received
    assert (page.follow("Edit").fields("Save changes")["events"][0] == "*") == (events == ["*"])


def test_the_picker_groups_types_by_prefix_and_a_group_can_be_ticked(stack, acme, receiver):
    for name in ("order.paid", "order.line.added", "user/created", "ping"):
        add_type(stack, name)
    form = signed_in(stack, acme).open(NEW)

    assert offered(form) == [
        "*",
        "order.*",
        "order.line.added",
        "order.paid",
        "user/*",
        "user/created",
        "ping",
    ]
    saved = form.press("Add webhook", {"url": receiver.url(), "events": ["order.*", "ping"]})
    assert saved.follow("Edit").fields("Save changes")["events"] == ["order.*", "ping", ""]
    assert offered(saved.follow("Edit"))[-2:] == ["user/*", "user/created"]


def test_the_catalog_is_searched_and_narrowed_to_a_group(stack, acme):
    add_type(stack, "order.paid", description="Money arrived.")
    add_type(stack, "order.refunded", description="Money left.")
    add_type(stack, "payout.sent", description="MONEY left for the bank.")
    page = signed_in(stack, acme).open("/portal/catalog")

    found = page.press("Search", {"q": " left money "})

    assert listed(found) == ["order.refunded", "payout.sent"]
    assert listed(found.follow("payout")) == ["payout.sent"]
    assert "No event type matches" in page.press("Search", {"q": "parcel"}).text


def test_the_catalog_shows_examples_with_their_digits_and_goes_on_over_pages(stack, acme):
    ok(stack.api.post("/v1/event-types", data='{"name":"a","description":"Paid.","example":{"n":1.10}}'), 201)
    for number in range(50):
        add_type(stack, f"b{number:02}")

    page = signed_in(stack, acme).open("/portal/catalog")

    assert page.one(id="type-a").one("pre").text == '{ "n": 1.10 }'
    assert listed(page.follow("Next")) == ["b49"]


@pytest.mark.parametrize(
    ("search", "names"),
    [
        ("order", ["order.paid", "backorder.made", "invoice.paid"]),
        ("ORDER.*", ["order.paid"]),
        ("*.paid", ["invoice.paid", "order.paid"]),
        ("*.paid settled", ["invoice.paid"]),
        ("[a-z]*", []),
    ],
)
def test_a_search_puts_names_before_descriptions_and_takes_patterns(stack, acme, monkeypatch, search, names):
    add_type(stack, "backorder.made")
    add_type(stack, "invoice.paid", description="An order was settled.")
    add_type(stack, "order.paid")
    page = signed_in(stack, acme).open("/portal/catalog").press("Search", {"q": search})
    assert listed(page) == names

    monkeypatch.setattr("hookyard.models.limits.PAGE", 1)
    pages = [page.reload()]
    while pages[-1].all("a", rel="next"):
        pages.append(pages[-1].follow("Next"))
    assert [name for each in pages for name in listed(each)] == names


def test_a_schemas_choices_are_spelled_as_json(stack, acme):
    choices = [True, None, "true", 1.5, {"a": [False]}]
    add_type(stack, "a.b", schema={"properties": {"x": {"enum": choices}, "y": {"type": ["string", None]}}})

    fields = signed_in(stack, acme).open("/portal/catalog").one("dl", **{"class": "schema"}).all("dt")

    assert [field.text for field in fields] == [
        'x one of true, null, "true", 1.5, {"a":[false]}',
        "y string or null",
    ]
