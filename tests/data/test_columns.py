"""Targets, features, weights and missing values."""

import numpy as np
import pandas as pd
import pytest

from tests.tables import assert_matches, assert_same_fit, full_data, people

TABLE = people(400)
Y = TABLE.y == 1


@pytest.mark.parametrize(
    ("values", "positive"),
    [
        (Y, None),
        (~Y, "false"),
        (np.where(Y, 1, -1), None),
        (np.where(Y, 16, 15), ">15"),
        (np.where(Y, 15, 16), "<= 15"),
        (np.where(Y, -2, 3), "-2"),
        (np.where(Y, 0.1, 0.2).astype("float32"), "0.1"),
        (np.where(Y, "late", "early"), "late"),
        (np.where(Y, "late", "early"), "!=early"),
        (np.where(Y, ">50K", "<=50K"), ">50K"),
    ],
)
def test_every_spelling_of_the_target_gives_the_same_fit(coresets, values, positive):
    assert_same_fit(coresets.fit(TABLE.assign(y=values), positive=positive), coresets.fit(TABLE))


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        ({}, ["age", "income", "member", "city=Lima", "city=Oslo", "city=Pune"]),
        ({"features": "member,a*"}, ["member", "age"]),
        ({"features": "*", "exclude": "city,in*"}, ["age", "member"]),
        ({"exclude": "city", "keep": "income"}, ["age", "member"]),
    ],
)
def test_choosing_features(coresets, flags, names):
    assert list(coresets.fit(people(1000), **flags)["coefficients"]) == ["(intercept)", *names]


def test_numeric_levels_sort_as_numbers(coresets):
    table = TABLE.assign(gate=np.resize([10.0, 9, 100], 400))
    model = coresets.fit(table, features="gate", categorical="gate")
    assert list(model["coefficients"]) == ["(intercept)", "gate=10", "gate=100"]
    assert model["baselines"] == {"gate": "9"}


def test_dates_are_left_out_with_a_notice(coresets):
    table = TABLE.assign(born=pd.Timestamp("2000-01-01"))
    assert "'born', which holds dates" in coresets.fit(table)["notices"][0]
    assert "'born' holds dates" in coresets.refusal(table, features="age,born")


def test_weights_equal_repeated_rows(coresets):
    copies = np.resize([0, 1, 3], 400)
    weighted = coresets.fit(TABLE.assign(w=copies), weight="w")
    assert_same_fit(
        weighted, coresets.fit(TABLE.loc[TABLE.index.repeat(copies)].reset_index(drop=True))
    )
    assert (weighted["rows"], weighted["rows_dropped"]) == (266, 134)
    assert weighted["total_weight"] == copies.sum()


def test_missing_values_are_dropped_and_counted_by_column(coresets):
    table = TABLE.copy()
    table.loc[:9, "income"], table.loc[5:11, "city"] = np.nan, None
    model = coresets.fit(table)
    assert (model["rows"], model["rows_dropped"]) == (388, 12)
    assert model["missing"] == {"income": 10, "city": 7}
    assert_matches(model, full_data(table.dropna()), distance=1e-6)
    assert "'income' has missing values" in coresets.refusal(table, missing="error")
    assert coresets.fit(table, exclude="income,city")["rows_dropped"] == 0
