from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from coresets.data.encoding import Encoding
from coresets.data.feature import Feature
from coresets.data.label import Label
from coresets.data.profile import Profile
from coresets.data.reader import Dropped
from coresets.data.schema import Schema
from coresets.summaries.coreset import Coreset

SCHEMA = Schema((Feature("n", "number"), Feature("c", "category")), Label("y", "==", 1.0))
ROW = st.tuples(st.sampled_from([-2.0, 0, 1, 7.5]), st.sampled_from("abcd"), st.integers(1, 3))
ROWS = st.lists(ROW, min_size=1, max_size=8)


def batch(rows):
    numbers, levels, weight = zip(*rows, strict=True)
    table = pa.table({"n": np.array(numbers, float), "c": levels, "y": np.ones(len(rows))})
    weight = np.array(weight, float)
    return Coreset(table, np.arange(len(rows), dtype=np.uint64), weight, weight)


def profile(rows):
    return Profile.of(batch(rows), Dropped(), SCHEMA)


@given(ROWS, ROWS)
def test_merged_profiles_describe_the_repeated_rows(first, second):
    merged = Profile.merge([profile(first), profile(second)])
    values = [number for number, _, weight in first + second for _ in range(weight)]
    spread = merged.spreads["n"]
    assert (spread.mean, spread.variance) == pytest.approx((np.mean(values), np.var(values)))
    assert (spread.low, spread.high) == (min(values), max(values))
    assert spread.graded == (len(set(values)) > 2)
    assert merged.levels["c"].to_dict() == Counter(
        c for _, c, weight in first + second for _ in range(weight)
    )


@given(ROWS, ROWS, st.booleans())
def test_encodings_convert_both_ways_on_the_rows_that_both_know(first, second, extend):
    small, both = Encoding.of(SCHEMA, profile(first)), profile(first + second)
    large = small.extended(both) if extend else Encoding.of(SCHEMA, both)
    x_small, x_large = small.block(batch(first)).x.dense(), large.block(batch(first)).x.dense()
    assert_allclose(x_small @ large.expressed_in(small).T, x_large, atol=1e-12)
    assert_allclose(x_large @ small.expressed_in(large).T, x_small, atol=1e-12)


def test_a_tiny_spread_survives_a_huge_mean():
    values = 1e6 + np.random.default_rng(0).normal(0, 0.03, 1000)
    parts = [profile([(v, "a", 1) for v in part]) for part in np.split(np.sort(values), 10)]
    assert Profile.merge(parts).spreads["n"].variance == pytest.approx(values.var(), rel=1e-8)
