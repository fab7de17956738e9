"""Filters as people write them who know SQL, Python or JavaScript."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hookyard.expressions.filters import check_filter, passes, warning_for
from hookyard.models.errors import Invalid

pytestmark = pytest.mark.filterwarnings("ignore:deprecated string literal")

# Each parses, and JMESPath reads it otherwise than it was meant.
MISREAD = {
    "paid == true": "paid == `true`",
    "paid != False": "paid != `false`",
    "true == paid": "`true` == paid",
    "note != null && coupon == None": "note != `null` && coupon == `null`",
    "note != undefined": "note != `null`",
    "true": "`true`",
    "lines[?gift == TRUE]": "lines[?gift == `true`]",
    "contains(flags, true)": "contains(flags, `true`)",
    'status == "paid"': "status == 'paid'",
    '"paid" == status': "'paid' == status",
    '"status" != "it\'s"': "\"status\" != 'it\\'s'",
    'contains(tags, "vip")': "contains(tags, 'vip')",
    'starts_with(sku, "A-")': "starts_with(sku, 'A-')",
    "'status' == 'paid'": "status == 'paid'",
    "`status` == 'paid'": "status == 'paid'",
    "total > '100'": "total > `100`",
    'total <= "19.90"': "total <= `19.90`",
    "lines.length > `0`": "length(lines) > `0`",
    "length(lines)": "length(lines) > `0`",
    "!length(lines)": "!(length(lines) > `0`)",
    "!customer.vip": "!(customer.vip)",
    "!lines[?gift]": "!(lines[?gift])",
    "!status == 'paid'": "!(status == 'paid')",
    "`1` < total < `10`": "`1` < total && total < `10`",
    "status == 'paid' || 'sent'": "status == 'paid' || status == 'sent'",
    'status == "paid" || "sent"': "status == 'paid' || status == 'sent'",
    "status != 'paid' || 'sent'": "status != 'paid' && status != 'sent'",
    "status == ('paid' || 'sent')": 'contains(`["paid", "sent"]`, status)',
    "paid == `True`": "paid == `true`",
    "status == `'paid'`": "status == 'paid'",
    "total > `1,000`": "total > `1000`",
    "contains(`['a', 'b']`, sku)": 'contains(`["a", "b"]`, sku)',
    "tags != []": "tags != `[]`",
    "lines[*].sku == 'a'": "(lines[*].sku)[?@ == 'a']",
    '"total > 100"': "total > `100`",
}
NOT_JMESPATH = {
    "total > 100": "total > `100`",
    "total>=-19.90": "total >= `-19.90`",
    "lines[0].qty == 2 && lines[?qty > 1]": "lines[0].qty == `2` && lines[?qty > `1`]",
    "status = 'paid' AND total <> 0": "status == 'paid' && total != `0`",
    'status === "paid" or not gift': "status == 'paid' || !gift",
    "not status == 'paid'": "!(status == 'paid')",
    "a = 1 | b = 2": "a == `1` || b == `2`",
    "WHERE note IS NOT NULL;": "note != `null`",
    "status IN ('paid', 'sent')": 'contains(`["paid", "sent"]`, status)',
    "status in ('paid')": 'contains(`["paid"]`, status)',
    "status not in [1, 2]": "!contains(`[1, 2]`, status)",
    '"vip" in tags': "contains(tags, 'vip')",
    "total BETWEEN 1 AND 10": "total >= `1` && total <= `10`",
    "sku LIKE 'A-%'": "starts_with(sku, 'A-')",
    "tags.includes('vip')": "contains(tags, 'vip')",
    "email.endsWith('.org')": "ends_with(email, '.org')",
    "len(lines) > 2": "length(lines) > `2`",
    "$.customer?.country == ‘DE’": "customer.country == 'DE'",
    "customer['first name'] == 'O''Neil'": "customer.\"first name\" == 'O\\'Neil'",
    "content-type == 'a' && lines.0.gift": "\"content-type\" == 'a' && lines[0].gift",
}


@pytest.mark.parametrize(("written", "meant"), (MISREAD | NOT_JMESPATH).items())
def test_a_habit_is_refused_with_a_filter_that_is_accepted(written, meant):
    with pytest.raises(Invalid) as refusal:
        check_filter(written)
    assert str(refusal.value).endswith(f". Write: {meant}")
    assert check_filter(meant) == meant


@pytest.mark.parametrize(
    ("written", "wanted", "unwanted"),
    [
        ("paid == true", {"paid": True}, {"other": 1}),
        ("!customer.vip", {"customer": {"vip": False}}, {"customer": {"vip": True}}),
        ("lines[*].sku == 'a'", {"lines": [{"sku": "b"}, {"sku": "a"}]}, {"lines": [{"sku": "b"}]}),
        ("status == 'paid' || 'sent'", {"status": "sent"}, {"status": "new"}),
        ("length(lines)", {"lines": [1]}, {"lines": []}),
    ],
)
def test_a_stored_filter_keeps_its_meaning_and_its_warning_has_the_right_one(written, wanted, unwanted):
    meant = warning_for(written).partition("Write: ")[2]
    assert (passes(meant, wanted), passes(meant, unwanted)) == (True, False)
    assert (passes(written, wanted), passes(written, unwanted)) != (True, False)


@pytest.mark.parametrize(
    "expression",
    [
        "shipped == ordered",
        "id == '42' && paid == 'true'",
        '"content-type" == \'a\' && "unit-price" > cost',
        'price > @."unit-cost" && box."length" > `1` && length > `1`',
        "flags.true && @.null && none.of && not && in.is == like",
        "(currency || 'EUR') == 'EUR'",
        'total > `1` || "is-vip"',
        "day >= '2026-01-05' && zip > `\"10000\"`",
        "!paid && !(a.b) && !lines[0] && !contains(tags, 'a.b') && !!x",
        "!paid == `true`",
        'lines[*].sku == `["a"]` && lines[?gift] != `null` && lines[].qty',
        "max_by(lines, &qty).sku == `paid` && lines[-1:] && *.a && [0] && [].a",
        "lines[*].length(@) && name.contains(@, 'a')",
        'contains(`["a"]`, "content-type")',
        "note == 'true == \"x\" and 1' && name == 'O\\'Neil' && a == ''",
        "`true`",
    ],
)
def test_jmespath_that_means_what_it_says_is_accepted(expression):
    assert check_filter(expression) == expression
    assert warning_for(expression) is None


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(
    st.lists(
        st.sampled_from(
            [
                *"ab1.,()[]!&|=<'\"`@*$-",
                "[?",
                "==",
                "||",
                " in ",
                " not ",
                "true",
                "length",
                "'x'",
                '"y"',
                "`1`",
            ]
        ),
        max_size=12,
    ).map("".join)
)
def test_any_text_is_accepted_or_refused(text):
    with suppress(Invalid):
        assert check_filter(text) == text
        assert warning_for(text) is None


def test_a_correction_that_would_grow_without_bound_is_given_up():
    with pytest.raises(Invalid, match="look near character"):
        check_filter("(" * 50 + "a" + " between 1 and 2)" * 50)
