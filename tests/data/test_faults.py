"""A refusal names every column at fault, and the true cause."""

import numpy as np
import pandas as pd
import pytest

import coresets as api
from tests.tables import homes, people, write_files

TABLE = people(400)


def test_all_unusable_columns_are_named_with_their_remedies(coresets, tmp_path):
    table = TABLE.assign(
        ticket=[f"T{n}" for n in range(400)],
        price=["12%", *range(399)],
        size=[*range(399), "large"],
        ratio=np.where(TABLE.index == 7, np.inf, 1.5),
        void=None,
        y=np.where(TABLE.y, "late", "early"),
    )
    message = coresets.refusal(write_files(tmp_path / "rows", csv=[table]))
    assert "6 columns cannot be used" in message
    for pattern in (
        "--positive. Its values are 'early', 'late'.",
        "column 'price': '12%' is not a number. Correct the cell, list it in --na",
        "column 'size': 'large' is not a number",
        "'ratio' holds an infinite value",
        "400 lack 'void'",
        "'ticket' looks like an identifier",
    ):
        assert pattern in message
    mended = {"exclude": "ticket,price,size,ratio,void", "positive": "late"}
    assert coresets.fit(tmp_path / "rows", **mended)["rows"] == 400


def test_all_unknown_and_unsuitable_names_are_given(coresets):
    message = coresets.refusal(TABLE, features="aeg,incom")
    assert ("'age'?" in message, "'income'?" in message) == (True, True)
    dated = TABLE.assign(born=pd.Timestamp(0), left=pd.Timestamp(0))
    assert coresets.refusal(dated, features="age,born,left").count("holds dates") == 2
    fit = api.fit("linear", homes(100), target="y")
    rows = homes(5).drop(columns=["age", "city"])
    for score in (fit.predict, fit.evaluate):
        with pytest.raises(ValueError, match=r"no column 'age'.*no column 'city'"):
            score(rows)


def test_asking_for_the_positive_class_lists_the_values(coresets):
    assert "Its values are '1', '2', '10'." in coresets.refusal(
        TABLE.assign(y=np.resize([10, 1, 2], 400))
    )
    assert "--categorical" in coresets.refusal(TABLE.assign(y=2**60 + TABLE.y), positive=2**60)
    assert "very many values" in coresets.refusal(people(3000).assign(y=np.arange(3000) / 7))


@pytest.mark.parametrize(("lost", "name"), [(0, "negative"), (1, "positive")])
def test_a_class_that_was_dropped_is_blamed_on_its_column(coresets, lost, name):
    table = TABLE.assign(paid=TABLE.income.where(TABLE.y != lost))
    assert f"All {name} rows were dropped for lack of 'paid'" in coresets.refusal(table)


def test_a_rare_class_that_was_mostly_dropped_draws_a_warning(coresets):
    table = TABLE[["age"]].assign(y=TABLE.index < 30, paid=TABLE.income.where(TABLE.index > 19))
    assert (
        "Most positive rows were dropped for lack of 'paid'" in coresets.fit(table)["warnings"][0]
    )


def test_draws_have_a_limit(coresets):
    many = {"target": "y", "draws": 10**10}
    assert "the limit is 200,000,000" in coresets.refusal(TABLE, posterior="mcmc", **many)
    assert "the limit is" in coresets.refusal(TABLE, posterior="mcmc", chains=10**10)
    assert "the limit is" in coresets.refusal_of("fit", "linear", homes(100), **many)
