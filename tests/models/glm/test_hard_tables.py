"""Each is fitted properly with a notice, or refused with the column and the remedy."""

import numpy as np
import pytest

from benchmarks.reference import column
from coresets.matrices.design import DesignMatrix
from coresets.models.glm.separation import separating_among
from coresets.summaries.coreset import Block
from tests.tables import assert_matches, full_data, people

TABLE = people(6000)
sizes = pytest.mark.parametrize("size", [None, 800], ids=["whole", "sampled"])


def spoilt(name, value):
    values = np.ones(len(TABLE))
    values[4321] = value
    return TABLE.assign(**{name: values})


@sizes
@pytest.mark.parametrize(
    ("table", "flags", "parts"),
    [
        (TABLE.assign(y=1), {}, ["'y' has one class only", "--positive"]),
        (TABLE, {"target": "city", "positive": "Rome"}, ["'city' has one class", "'Oslo'"]),
        (TABLE, {"target": "city"}, ["'city' holds text", "--positive"]),
        (TABLE, {"target": "age"}, ["'age' is neither 0/1 nor ±1", "--positive"]),
        (TABLE.assign(y=np.resize([0, 1, -1], 6000)), {}, ["'y' is neither", "--positive"]),
        (TABLE, {"positive": "late"}, ["'y' holds numbers", "'>15'"]),
        (spoilt("income", np.inf), {}, ["part-000", "'income' holds an infinite", "--exclude"]),
        (spoilt("income", 1e300), {}, ["'income'", "Rescale"]),
        (spoilt("w", -1), {"weight": "w"}, ["part-000", "'w' holds the negative", "--weight"]),
        (spoilt("w", np.inf), {"weight": "w"}, ["'w' holds an infinite"]),
        (TABLE, {"weight": "city"}, ["'city' is not a number", "--weight"]),
        (TABLE.assign(id=TABLE.index.astype(str)), {}, ["'id' looks like an identifier", "--exc"]),
        (TABLE[:90].assign(id=list(map(str, range(90)))), {}, ["'id'", "90 levels in 90 rows"]),
        (TABLE, {"features": "age,incme"}, ["no column 'incme'", "Did you mean 'income'?"]),
        (TABLE, {"target": "yy"}, ["no column 'yy'", "Did you mean 'y'?"]),
        (TABLE, {"exclude": "zz*"}, ["no column 'zz*'", "'age', 'income'"]),
        (TABLE, {"features": "age,y"}, ["'y' is the target", "--features"]),
        (TABLE[:0], {}, ["The input is empty", "part-000.parquet"]),
        (TABLE.assign(age=np.nan), {}, ["6,000 lack 'age'", "--exclude"]),
        (TABLE.assign(w=0), {"weight": "w"}, ["6,000 have 0 in 'w'"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_refusals(coresets, size, table, flags, parts):
    message = coresets.refusal(table, size=size, **flags)
    assert [part for part in parts if part not in message] == []


@sizes
@pytest.mark.parametrize(
    ("table", "culprits"),
    [
        (TABLE.assign(y=TABLE.age > 50), ["'age'"]),
        (TABLE.assign(y=TABLE.age * 1000 > TABLE.income), ["'age'", "'income'"]),
        (TABLE.assign(y=TABLE.y.where(TABLE.city != "Pune", 0)), ["by 'city=Pune', so"]),
        (TABLE.assign(rare=TABLE.index == 77), ["by 'rare', so"]),
    ],
    ids=["by a number", "by a combination", "by a level", "by one row"],
)
@pytest.mark.parametrize("prior", [None, "normal"])
def test_separation_is_fitted_and_its_cause_is_named(coresets, size, table, culprits, prior):
    model = coresets.fit(table, size=size, prior=prior)
    assert all(part in model["warnings"][0] for part in ["separated", *culprits])
    assert np.isfinite(column(model)).all()
    # In an exponential tail, the loss that is left is twice what a Newton step expects.
    distance = 0.1 if prior else 0.1 * 2**0.5
    assert_matches(model, full_data(table, prior_scale=2.5 if prior else np.inf), distance)


def test_one_overlapping_row_undoes_a_separation(coresets):
    table = TABLE.assign(y=TABLE.y.where(TABLE.city != "Pune", 0))
    table.loc[table.index[table.city == "Pune"][0], "y"] = 1
    for seed in range(5):
        model = coresets.fit(table, size=500, seed=seed)
        assert_matches(model, full_data(table))
        assert model["warnings"] == []


def test_the_last_row_of_a_long_table_can_undo_a_separation():
    a, b = np.random.default_rng(0).standard_normal((2, 70_000))
    x, y = DesignMatrix.of(np.column_stack([np.ones_like(a), a, b])), (a > b).astype(float)
    both = np.array([1, 2])
    assert set(separating_among(Block(x, y, np.ones_like(y)), both)) == {1, 2}
    y[-1] = 1 - y[-1]
    assert not separating_among(Block(x, y, np.ones_like(y)), both).size


@sizes
def test_collinear_columns(coresets, size):
    table = TABLE.assign(months=12 * TABLE.age + 3)
    model = coresets.fit(table, size=size)
    assert_matches(model, full_data(table))
    assert (model["aliased"], "months" in model["coefficients"]) == (["months"], False)
    model = coresets.fit(table, prior="normal", size=size)
    assert_matches(model, full_data(table, prior_scale=2.5))
    assert model["notices"][0].endswith("'age', 'months'.")


@sizes
@pytest.mark.parametrize("prior", ["normal", None])
def test_constant_columns_are_left_out(coresets, size, prior):
    model = coresets.fit(TABLE.assign(tenth=0.1, land="Earth"), size=size, prior=prior)
    assert_matches(model, full_data(TABLE, prior_scale=2.5 if prior == "normal" else np.inf))
    assert model["notices"][0] == "Left out as constant: 'tenth', 'land'."


def test_a_uniform_coreset_that_misses_a_class_says_so(coresets):
    table = TABLE.assign(y=TABLE.index == 77)
    assert "missed one class of 'y'" in coresets.refusal(table, method="uniform", size=20)
    # The separated levels' rows are not quite certain yet, and add to the others' curvature.
    assert_matches(coresets.fit(table, size=800), full_data(table), 0.1 * 2**0.5, errors=0.1)
