from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hookyard.models.pace import HORIZON, Pace, Turn
from hookyard.ratelimit.pace import take_turns


@settings(derandomize=True, database=None)
@given(
    rate=st.floats(0.01, 1000),
    batches=st.lists(
        st.tuples(st.floats(0, 5), st.lists(st.booleans(), min_size=1, max_size=10)), min_size=1, max_size=20
    ),
)
def test_admitted_attempts_are_never_closer_than_the_rate_allows(rate, batches):
    pace, now, starts = Pace(), 1000.0, []
    for pause, waited in batches:
        now += pause
        pace, turns = take_turns(pace, rate, now, waited)
        assert all(now <= turn.at <= now + HORIZON for turn in turns if turn.admitted)
        starts += [turn.at for turn in turns if turn.admitted]
        assert len(turns) == len(waited)
    # The first to come finds the gate free, so admitting nobody does not pass.
    assert starts[0] == 1000 + batches[0][0]
    assert all(later - earlier >= 0.999 / rate for earlier, later in pairwise(starts))


@pytest.mark.parametrize(("rate", "admitted"), [(0.25, 1), (0.5, 2), (2, 5), (8, 10)])
def test_all_that_fit_before_the_horizon_are_admitted_at_the_full_rate(rate, admitted):
    _, turns = take_turns(Pace(), rate, 0, [False] * 10)
    assert turns == [Turn(place / rate, place < admitted) for place in range(10)]


def test_a_newcomer_does_not_pass_those_in_line():
    pace, turns = take_turns(Pace(), 0.1, 0, [False] * 3)
    assert turns == [Turn(0, True), Turn(10, False), Turn(20, False)]
    assert take_turns(pace, 0.1, 10, [False, True])[1] == [Turn(30, False), Turn(10, True)]
