import pickle

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpu_sst.intervals import Span, Spans

# Ends are whole numbers, so that the halves between them tell any two sets apart.
HALVES = np.arange(-5, 45) + 0.5
SPANS = st.lists(st.tuples(st.integers(0, 30), st.integers(1, 8)), max_size=5).map(
    lambda pairs: Spans((start, start + length) for start, length in pairs)
)


@given(SPANS, SPANS)
def test_union_and_intersection_are_those_of_the_times(one, other):
    a, b = one.covers(HALVES), other.covers(HALVES)
    assert np.array_equal((one | other).covers(HALVES), a | b)
    assert np.array_equal((one & other).covers(HALVES), a & b)
    assert (one | other).total_s == (a | b).sum()


def test_a_short_pause_is_bridged_and_a_long_one_is_not():
    spans = Spans([(20, 30), (0, 5), (7, 10), (1, 2)]).bridged(3)
    assert spans == ((0, 10), (20, 30)) and spans.extent == (0, 30)
    assert spans.widened(1, 2) == ((-1, 12), (19, 32)) and spans & Span(5, 22) == (
        (5, 10),
        (20, 22),
    )
    assert pickle.loads(pickle.dumps(spans)).longest.middle == 5


def test_an_end_belongs_to_a_span_but_is_no_overlap():
    span = Span.around(3, 1)
    assert list(span.covers(np.array([1.9, 2, 4, 4.1]))) == [False, True, True, False]
    assert not span.overlaps(Span(4, 5)) and span.overlaps(Span(3.9, 5))


def test_what_is_left_of_spans():
    assert Spans([(0, 10), (20, 30)]) - Spans([(25, 40), (2, 3)]) == ((0, 2), (3, 10), (20, 25))
    assert Spans([(0, 10)]) - Spans() == ((0, 10),)
