import pytest
from jmespath.exceptions import JMESPathError

from hookyard.expressions.evaluation import cause_of
from hookyard.expressions.filters import check_filter, passes
from hookyard.models.errors import Invalid


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("total == `0`", True),
        ("total", True),
        ("items[?sku == 'a|b'] && !missing", True),
        ('items[0:1].sku == `["a|b"]`', True),
        ("starts_with(to_string(total), '0')", True),
        ("items[?sku == 'c']", False),
        ("note", False),
        ("missing", False),
    ],
)
def test_a_filter_passes_what_jmespath_calls_true(expression, expected):
    assert passes(check_filter(expression), {"total": 0, "note": "", "items": [{"sku": "a|b"}]}) is expected


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("a ==", "not valid JMESPath"),
        ("a == 'open", "not valid JMESPath"),
        ("a == `1`]", "not valid JMESPath"),
        ("a | b", "a pipe"),
        ("a[?[b, c]]", "a multiselect"),
        ("length({a: a})", "a multiselect"),
        ("join(a, b)", "join()"),
        ("a[*].not_null(`[1, 1]`)[]", "literal list"),
        ("`[1, 1]`[?`[1, 1]`[?@]]", "literal list"),
        ("lenght(a)", "lenght()"),
        ("contains(a)", "takes 2"),
        ("(" * 500 + "a" + ")" * 500, "nested too deeply"),
    ],
    ids=lambda value: value[:30],
)
def test_a_filter_that_cannot_work_or_could_run_away_is_refused(expression, cause):
    with pytest.raises(Invalid) as refusal:
        check_filter(expression)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("[?" + " && ".join(["@"] * 50) + "]", "steps"),
        (" || ".join(["!sum(@)"] * 50), "steps"),
        ("[*].reverse(not_null('" + "😀" * 900 + "'))", "steps"),
        ("to_string(map(&'" + "😀" * 900 + "', @))", "steps"),
        ("to_string([:2])", "no list or object"),
    ],
    ids=lambda value: value[:12],
)
def test_a_filter_is_stopped_before_its_time_or_memory_runs_away(expression, cause):
    with pytest.raises(JMESPathError, match=cause):
        passes(check_filter(expression), [1] * 25_000)


MIXED = {"text": "s3cret", "n": 5, "yes": True, "list": [{"a": 1}, {}], "object": {}, "none": None}


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("text > `1`", "compares text with a number"),
        ("n < 'a'", "compares a number with text"),
        ("yes > `1`", "compares a boolean with a number"),
        ("list >= `1`", "compares a list with a number"),
        ("n > `9` || object < n", "compares an object with a number"),
        ("length(n) > `1`", "length() takes string or array or object, and was given a number"),
        ("contains(text, n)", "different types"),
    ],
)
def test_a_value_of_the_wrong_type_is_a_failure_with_a_cause(expression, cause):
    with pytest.raises((JMESPathError, TypeError)) as failure:
        passes(expression, MIXED)
    assert cause in cause_of(failure.value)
    assert "s3cret" not in cause_of(failure.value)


@pytest.mark.parametrize(
    "expression",
    [
        *("missing > `1`", "none < 'a'", "yes > missing", "text == `1`", "length(missing) > `0`"),
        *("contains(missing, 'a')", "contains(text, missing)", "merge(object, missing)", "max_by(list, &a)"),
        *("sort_by(list, &b)", "type(text) == 'number' && text > `1`"),
    ],
)
def test_a_missing_field_or_an_unequal_value_just_does_not_match(expression):
    assert passes(expression, MIXED) is False


def test_a_comparison_that_jmespath_passes_over_does_not_stop_a_match():
    assert passes("yes > `1` || n == `5`", MIXED)


def test_the_filters_of_one_event_share_a_bounded_number_of_steps():
    assert passes("[?@ == `1`]", [1] * 10_000, among=10)
    assert passes("[?@ == `1`]", [1] * 800, among=200)
    with pytest.raises(JMESPathError, match="steps"):
        passes("[?@ == `1`]", [1] * 10_000, among=200)


@pytest.mark.parametrize("test", ["a == b", "contains(c, a)"])
def test_a_comparison_pays_for_all_that_is_nested_in_it(test):
    data = {"a": [[0] * 60_000], "b": [[0] * 60_000], "c": [[[0] * 60_000]]}
    assert passes(test, data)
    with pytest.raises(JMESPathError, match="steps"):
        passes(" && ".join([test] * 20), data)
