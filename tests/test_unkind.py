"""The quick part of the study of unkind tables, and what all models say of faulty rows."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from benchmarks.unkind import outcomes
from benchmarks.unkind_tables import CASES, FAULTS
from coresets import fit, summarize
from coresets.errors import ConvergenceError
from tests.tables import homes

OPTIONS = {
    "logistic": {"target": "garden"},
    "linear": {"target": "y"},
    "gmm": {"components": 1},
    "network": {},
}
models = pytest.mark.parametrize("model", OPTIONS)
TABLE = homes(400).drop(columns="city")


@pytest.mark.parametrize(
    ("model", "fault"),
    [*product(OPTIONS, FAULTS), *product(sorted(CASES.keys() - OPTIONS), ["clean", "outliers"])],
)
def test_no_fit_is_wrong_and_a_success_and_clean_ones_are_right(model, fault):
    found = outcomes(model, fault, seed=100, rows=16_000, size=3000)
    allowed = {"right"} if fault == "clean" else {"right", "right, warned", "failed"}
    assert set(found.values()) <= allowed
    if fault == "days" and model != "gmm":
        assert "failed" not in (found["direct"], found["merged"], found["streamed"])


@models
def test_dropping_many_rows_is_a_warning_that_names_the_column(coresets, tmp_path, model):
    budget = np.where(TABLE.index % 33 == 0, TABLE.index**2, np.nan)
    TABLE.assign(budget=budget).to_csv(path := tmp_path / "gappy.csv", index=False)
    for job in ("fit", "summarize"):
        said = coresets(job, model, path, **OPTIONS[model], out=tmp_path / job).err
        assert "Warning: 387 of 400 rows were dropped for lack of 'budget'" in said
        assert "--exclude" in said
    few = TABLE.assign(age=TABLE.age.where(TABLE.index >= 20))
    assert coresets.model_of(model, few, **OPTIONS[model])["warnings"] == []


@models
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_far_value_draws_a_notice_that_survives_a_merge(model):
    odd = TABLE.assign(age=TABLE.age.where(TABLE.index != 7, -9999))
    parts = [summarize(model, rows, **OPTIONS[model]) for rows in (odd[:100], odd[100:])]
    [notice] = (text for text in fit(model, parts).to_dict()["notices"] if "far from" in text)
    assert all(words in notice for words in ("'age' is mostly", "has values below -", "--where"))
    assert -9999 < float(notice.partition("below ")[2].partition(". ")[0].replace(",", "")) < 18
    assert "far from" not in str(fit(model, TABLE, **OPTIONS[model]).to_dict()["notices"])


def test_a_long_stream_of_rising_values_has_no_far_ones():
    summary = summarize("linear", target="y")
    for batch in range(120):
        summary.update(pd.DataFrame({"time": batch + np.arange(20) / 20, "y": np.arange(20) % 3}))
    time = summary.to_dict()["profile"]["spreads"]["time"]["quantiles"]
    np.testing.assert_allclose(time, (np.arange(16) + 0.5) / 16 * 120, atol=30)


def test_least_squares_fails_where_rounding_spoils_it():
    far = TABLE.assign(area=TABLE.area.where(TABLE.index > 3, 1e16))
    with pytest.raises(ConvergenceError, match=r"for 'y'\. Look for far values"):
        fit("linear", far.assign(y=TABLE.y + 2 * (far.area - TABLE.area)), target="y")


def test_a_perfect_fit_with_a_far_value_does_not():
    x = np.append(np.arange(400) / 7, 1e8)
    found = fit("linear", pd.DataFrame({"x": x, "y": 3 * x + 1}), target="y")
    np.testing.assert_allclose(found.estimates, [1, 3], rtol=1e-6)
