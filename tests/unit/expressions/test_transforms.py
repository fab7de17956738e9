"""What a template makes of an event, what is refused on save, and the bounds on both."""

import json
import re
import tracemalloc
from urllib.parse import parse_qsl

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hookyard.expressions.filters import check_filter
from hookyard.expressions.transforms import rendering
from hookyard.models.errors import Invalid, Unsendable
from hookyard.models.events import Event
from hookyard.transports import chat
from hookyard.webhooks.validation.transform import checked


def rendered(template, data, form=False, name="order.paid"):
    """`template` and `data` are JSON text if they are bytes."""
    template, data = (
        each if isinstance(each, bytes) else json.dumps(each).encode() for each in (template, data)
    )
    transform = checked({"body": template.decode(), "format": "form" if form else "json"})
    event = Event(tenant=1, id=name.replace(".", "-"), type=name, timestamp_us=0, accepted_us=0, data=data)
    return rendering.render(transform, "acme", event).decode()


ORDER = b"""{"id": 7, "total": 19.90, "paid": true, "note": null, "tags": ["a", "b"],
    "lines": [{"sku": "a", "price": 1.50}, {"sku": "b", "price": 2.00}]}"""


@pytest.mark.parametrize(
    ("template", "body"),
    [
        (
            {"text": "Order {{ data.id }} was paid", "total": "{{ data.total }}"},
            '{"text":"Order 7 was paid","total":19.90}',
        ),
        ("{{id}} {{type}} {{timestamp}} {{tenant}}", '"order-paid order.paid 1970-01-01T00:00:00Z acme"'),
        (["{{ data.note }}", "<{{ data.note }}>", " {{ data.paid }}"], '[null,"<>"," true"]'),
        ("{{ data.total }}: {{ data.tags }}", r'"19.90: [\"a\",\"b\"]"'),
        ({"$each": "data.lines", "$as": ["{{ item.price }}", "{{ data.id }}"]}, "[[1.50,7],[2.00,7]]"),
        (
            {"$each": "{{ data.lines }}", "$as": {"$each": "keys(item)[:1]", "$as": "{{ item }}"}},
            '[["sku"],["sku"]]',
        ),
        ({"$each": "data.missing", "$as": 1}, "[]"),
        (["{{ max(data.lines[*].price) }}", "{{ sum(data.lines[*].price) }}"], "[2.00,3.5]"),
        ("{{ max_by(data.lines[?price < `2`], &price).price }}", "1.50"),
        (["{{ to_string(data.total) }}", "{{ join(', ', data.tags) }}"], '["19.90","a, b"]'),
        ("{{ data.lines[0].{a: {b: sku}}}}", '{"a":{"b":"a"}}'),
        ("{{ data.id == `7` && 'yes' || 'no' }} {{ data.lines | length(@) }}", '"yes 2"'),
        ("{{ '{{' }} x {{ '}}' }} }", '"{{ x }} }"'),
        (["{{ truncate('ab😀cd', `4`) }}", "{{ truncate(data.tags, `99`) }}"], r'["ab…","[\"a\",\"b\"]"]'),
        (b'{"n": [1.10, 1e400, {}, []], "$schema": "a  b"}', '{"n":[1.10,1e400,{},[]],"$schema":"a  b"}'),
    ],
)
def test_a_template_makes_its_body(template, body):
    assert rendered(template, ORDER) == body


@pytest.mark.parametrize(
    "number", ["-0", "1E+2", "0.1000000000000000055", "1e999", "9" * 30, "9" * 5000], ids=len
)
def test_a_number_keeps_its_digits(number):
    assert rendered(["{{ data }}", "={{ data[0] }}"], f"[{number}]".encode()) == f'[[{number}],"={number}"]'


@pytest.mark.parametrize(
    "data", ['", "admin": true, "x": "', "{{ tenant }}", {"$each": "data", "$as": "{{ id }}"}]
)
def test_data_is_never_read_as_structure_or_as_a_template(data):
    body = json.loads(rendered({"whole": "{{ data }}", "text": "<{{ data }}>"}, data))
    as_text = data if isinstance(data, str) else json.dumps(data, separators=(",", ":"))
    assert body == {"whole": data, "text": f"<{as_text}>"}


def test_a_form_repeats_a_list_and_sends_an_object_as_json():
    template = {
        "a b": "x&y={{ data.total }}é",
        "tag": "{{ data.tags }}",
        "no": "{{ data.note }}",
        "o": {"n": 1},
    }
    assert parse_qsl(rendered(template, ORDER, form=True), keep_blank_values=True) == [
        ("a b", "x&y=19.90é"),
        ("tag", "a"),
        ("tag", "b"),
        ("no", ""),
        ("o", '{"n":1}'),
    ]


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ("{{ data.a", "not closed"),
        ("{{ }}", "1 to 1,024"),
        ("{{ data..a }}", "not valid JMESPath"),
        ("{{ total }}", "under data"),
        ("{{ item.sku }}", "reads 'item'"),
        ('{{ data.name || "n/a" }}', "single quotes"),
        ("{{ data.lines[?gift == true] }}", "Write: data.lines[?gift == `true`]"),
        ("{{ data.lines.length }}", "Write: length(data.lines)"),
        ("{{ upper(data.a) }}", "upper()"),
        ({"{{ data.key }}": 1}, "in the key"),
        ({"$each": "data"}, "$as"),
        ({"$each": ["data"], "$as": 1}, "$as"),
        ("x" * 16_384, "16 KiB"),
        (b'{"a": {{ data }}}', "not valid JSON"),
        (b"[" * 70 + b"]" * 70, "too deeply"),
        (None, "required"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_template_that_cannot_work_is_refused_on_save(template, cause):
    with pytest.raises(Invalid, match=re.escape(cause)):
        rendered(template, {})


@pytest.mark.parametrize(
    "name", ["line-1", "a-1-b", "_x-2", "2fa", "2024-01", "über", "$ref", "@type", "og:title"]
)
def test_a_name_that_needs_quotes_is_refused_with_a_spelling_that_works(name):
    with pytest.raises(Invalid) as refusal:
        rendered(f"{{{{ data.{name} }}}}", {})
    plain, in_json = re.search(r"Write: (.+) \(within JSON's quotes: (.+)\)", str(refusal.value)).groups()
    assert plain == f'data."{name}"'
    assert rendered(f'"{{{{ {in_json} }}}}"'.encode(), {name: 7}) == "7"
    for path, quoted in ((name, f'"{name}"'), (f"order.{name}", f'order."{name}"')):
        with pytest.raises(Invalid, match=re.escape(f"Write: {quoted} == 'a'")):
            check_filter(f"{path} == 'a'")


LINE = {"sku": "A-1", "qty": 2, "price": 19.95}


@pytest.mark.parametrize(
    ("template", "data"),
    [
        (
            {"$each": "data", "$as": {name: f"{{{{ item.{name} }}}}" for name in LINE} | {"of": "#{{ id }}"}},
            [LINE] * 6500,
        ),
        ("{{ data[*].{item: sku, count: qty} }}", [LINE] * 6500),
        (["{{ data }}"] * 4, [LINE] * 6000),
        ("{{ data }}", [0] * 87_000),
        ("{{ id }}", "{" * 262_000),
    ],
    ids=["each", "multiselect", "copies", "numbers", "unread"],
)
def test_the_budget_is_enough_to_reshape_the_largest_event(template, data):
    assert json.loads(rendered(template, data))


def nested(depth, inner):
    return {"$each": "data.list", "$as": nested(depth - 1, inner)} if depth else inner


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ("{{ sum(data.text) }}", "at 'sum(data.text)': sum() takes array-number, and was given text"),
        ("{{ data.text > `1` }}", "different types"),
        ({"$each": "data.text", "$as": 1}, "takes a list"),
        ("{{ to_number('nan') }}", "not a JSON value"),
        ("{{ &data }}", "not a JSON value"),
        ('{{ `"\\ud800"` }}', "Unicode"),
        (nested(5, 1), "steps"),
        (nested(1, "{{ data.deep == data.deeper }}"), "steps"),
        (nested(1, "{{ length(to_string(data.deep)) }}"), "steps"),
        ("{{ data.list" + " | [@, @][]" * 40 + " }}", "steps"),
        ("{{ join(data.text, data.list) }}", "steps"),
        ("{{ data" + " | [@, @]" * 60 + " | @ == [@[1], @[0]] }}", "steps"),
        ("{{ data.text" + " | [@, @]" * 60 + " }}", "1 MiB"),
        (nested(1, "{{ data.text }}!"), "1 MiB"),
        (nested(1, "x" * 2000), "1 MiB"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_failure_has_a_reason_without_the_data_and_takes_bounded_memory(template, cause, monkeypatch):
    monkeypatch.setattr(rendering, "STEPS", 120_000)  # Tracing memory makes each step slow.
    deep = [[0] * 5000]
    data = json.dumps(
        {"text": "s3cret" * 10_000, "list": ["a"] * 1000, "deep": deep, "deeper": deep}
    ).encode()
    tracemalloc.start()
    try:
        with pytest.raises(Unsendable, match=re.escape(cause)) as failure:
            rendered(template, data)
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()
    assert "s3cret" not in str(failure.value)


DATA = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from("ab") | st.text(), inner),
    max_leaves=10,
)
SHAPES = [
    *(f"{name}(%s)" for name in ("abs", "avg", "ceil", "keys", "length", "max", "reverse", "sort", "sum")),
    *(f"{name}(%s)" for name in ("to_array", "to_number", "to_string", "type", "values")),
    *(f"{name}(%s, %s)" for name in ("chat_text", "contains", "join", "merge", "not_null", "truncate")),
    *("(%s)[]", "(%s)[::0]", "(%s).*", "(%s)[?@ > `0`]", "[%s, %s]", "{a: %s}", "(%s) | [@, @, @]"),
    *("(%s) == (%s)", "(%s) < (%s)", "sort_by(%s, &a)", "map(&[@, @], %s)"),
]
EXPRESSIONS = st.recursive(
    st.sampled_from(["data", "data.a", "data[0]", "@", "type", "`1e308`", "`3`", "'}}'"]),
    lambda inner: st.builds(
        lambda shape, *two: shape % two[: shape.count("%s")], st.sampled_from(SHAPES), inner, inner
    ),
    max_leaves=5,
)
TEMPLATES = st.recursive(
    EXPRESSIONS.map("{{{{ {} }}}}".format) | EXPRESSIONS.map('"{{{{ {} }}}}\\'.format) | st.integers(),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.fixed_dictionaries({"$each": EXPRESSIONS, "$as": st.tuples(inner, st.just("{{ item }}"))})
    ),
    max_leaves=4,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=250)
@given(TEMPLATES, DATA)
def test_any_data_through_any_template_is_json_of_that_shape_or_a_clear_failure(template, data):
    try:
        body = rendered({"only": template}, data)
    except Invalid as refusal:
        assert "Write: " in str(refusal)
    except Unsendable as failure:
        assert re.fullmatch(r"the transform failed.*: .{10,200}", str(failure))
    else:
        assert list(json.loads(body, parse_constant=pytest.fail)) == ["only"]
        assert len(body.encode()) <= rendering.MAX_BYTES


def units(text):
    return len(text.encode("utf-16-le")) // 2


def slack_fits(body):
    header, section, context = json.loads(body)["blocks"]
    texts = [header["text"], section["text"], *context["elements"]]
    limits = zip(texts, (150, 3000, 3000), strict=True)
    return all(text["type"] == "plain_text" and 0 < units(text["text"]) <= most for text, most in limits)


def discord_fits(body):
    message = json.loads(body)
    return units(message["content"]) <= 2000 and message["allowed_mentions"] == {"parse": []}


def teams_fits(body):
    [card] = json.loads(body)["attachments"]
    plain = all(block["type"] == "RichTextBlock" for block in card["content"]["body"])
    return plain and max(len(body.encode()), 2 * units(body)) <= 28_000


FITS = {
    "slack": slack_fits,
    "discord": discord_fits,
    "teams": teams_fits,
    "google_chat": lambda body: len(body.encode()) <= 32_000,
}
MARKUP = (
    "``` <!channel> <@U1> @everyone x@here <users/all> <https://a.example|b> [b](https://a.example) \u202e"
)


@pytest.mark.parametrize("name", chat.TEMPLATES)
def test_a_chat_template_fits_its_service_whatever_the_data(name):
    template = chat.TEMPLATES[name].body.encode()
    for data in (None, " ", {}, "😀" * 20_000, '\x01"' * 9000, "](" * 9000, {"lines": [{"n": 1}] * 20_000}):
        assert FITS[name](rendered(template, data, name="x" * 128)), str(data)[:20]


@pytest.mark.parametrize("name", chat.TEMPLATES)
@pytest.mark.parametrize("data", [MARKUP, {MARKUP: [MARKUP, "ann@example.com"]}], ids=["text", "object"])
def test_an_event_cannot_ping_a_chat_or_forge_a_link_there(name, data):
    template = chat.TEMPLATES[name].body
    body = rendered(template.encode(), data)
    assert not re.search(r"<|@(everyone|here|U1)|\]\(|\u202e", body)
    assert body.count("`" * 3) == template.count("`" * 3)
    assert "channel" in body
    assert isinstance(data, str) or "ann@example.com" in body


@pytest.mark.parametrize(
    ("url", "name"),
    [
        ("https://hooks.slack.com/services/T/B/x", "slack"),
        (" https://PTB.discord.com/api/webhooks/1/x", "discord"),
        ("https://prod-1.westus.logic.azure.com:443/workflows/x", "teams"),
        ("https://chat.googleapis.com/v1/spaces/x/messages", "google_chat"),
        ("https://notdiscord.com/hooks.slack.com", None),
        ("no URL", None),
    ],
)
def test_a_chat_is_known_by_its_host(url, name):
    assert chat.for_url(url) is chat.TEMPLATES.get(name)
