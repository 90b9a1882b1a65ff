import itertools

from hypothesis import given, settings
from hypothesis import strategies as st

from stlcbf._planning.time_bounds import Gap, times_near

STEPS = 5
times = st.integers(0, STEPS)
gaps = st.builds(
    lambda ends, least, extra: Gap(*sorted(ends), least, least + extra),
    st.tuples(st.integers(0, 3), st.integers(0, 3)),
    st.integers(0, 2),
    times,
)


@settings(max_examples=200)
@given(st.lists(gaps, max_size=4), st.lists(times, min_size=4, max_size=4))
def test_times_agree_with_trying_them_all(gaps, wishes):
    solutions = [
        [0, *rest]
        for rest in itertools.product(range(STEPS + 1), repeat=3)
        if all(least <= [0, *rest][b] - [0, *rest][a] <= most for a, b, least, most in gaps)
    ]
    assert times_near(wishes, gaps, STEPS) in (solutions or [None])
    assert times_near([STEPS] * 4, gaps, STEPS) == max(solutions, default=None)
    if wishes in solutions:
        assert times_near(wishes, gaps, STEPS) == wishes
