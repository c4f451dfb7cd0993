"""Hypothesis strategies for tables of counts."""

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays


def _size(size):
    return st.integers(*size) if isinstance(size, tuple) else st.just(size)


def counts(*shape, least=0, most=30):
    """Arrays of counts. Each size is a number or a range: `counts((1, 4), 2, 2)` is a stack of 2 x 2 tables."""
    return arrays(np.int64, st.tuples(*map(_size, shape)), elements=st.integers(least, most), fill=st.nothing())


def square_counts(smallest=2, largest=5, **limits):
    return st.integers(smallest, largest).flatmap(lambda size: counts(size, size, **limits))
