import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bdsim_mimo.common.checks import limit_pair

ranges = st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=2, unique=True).map(sorted)


@given(ranges, ranges, st.floats(allow_nan=False))
def test_narrowed_bounds_clip_as_the_two_do_in_turn(own, outer, value):
    first, second = (limit_pair("limits", tuple(ends), 1) for ends in (own, outer))
    in_turn = min(max(min(max(value, own[0]), own[1]), outer[0]), outer[1])
    assert first.within(second).clip(np.array([value])) == in_turn


def test_a_missing_side_is_no_limit():
    low, high = limit_pair("limits", (None, [1, 2]), 2)
    assert (low.tolist(), high.tolist()) == ([-np.inf] * 2, [1, 2])
    with pytest.raises(ValueError, match="low limit 3 of channel 1"):
        limit_pair("limits", ([0, 3], [1, 2]), 2)
