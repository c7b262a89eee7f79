"""A spline is constant beyond its bounds, unless an older summary has summed it otherwise."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from coresets import fit, load

CUBES = pd.DataFrame(
    {"x": np.arange(100.0), "y": np.arange(100) ** 3 + np.resize([1e-6, -1e-6], 100)}
)
NEW = pd.DataFrame({"x": [-10.0, 0, 99, 150, 200], "y": 0.0})


@pytest.mark.parametrize("spline", ["bs(x, df=5)", "ns(x, df=3)"])
def test_rows_beyond_the_bounds_are_scored_at_them_and_counted(coresets, spline):
    folder = coresets.folder_of("fit", "linear", CUBES, formula=f"y ~ {spline}")
    ours = load(folder)
    assert_allclose(ours.predict(NEW), ours.predict(NEW.clip(0, 99)))
    assert ours.evaluate(NEW)["beyond_bounds"] == {spline: 3}
    assert ours.evaluate(CUBES)["beyond_bounds"] == {}
    assert f"3 outside the bounds of {spline}" in coresets("evaluate", folder, NEW).out


def test_knots_lie_among_the_values_within_stated_bounds():
    stated = fit("linear", CUBES, formula="y ~ ns(x, df=2, Boundary.knots=c(10, 30))")
    written = fit("linear", CUBES, formula="y ~ ns(x, knots=20, lower_bound=10, upper_bound=30)")
    assert_allclose(stated.estimates, written.estimates)


def test_a_value_that_no_usable_row_has_need_not_exist():
    table = CUBES.assign(w=CUBES.x.clip(upper=1))
    asked = {"formula": "y ~ bs(log(x), df=4)", "weight": "w"}
    assert_allclose(*(fit("linear", rows, **asked).estimates for rows in (table, table[1:])))


def test_an_older_spline_goes_on_as_it_was_summed():
    """The stored one runs from 18 to 89, and its pieces can follow a cubic exactly."""
    stored = Path(__file__).parents[1] / "stored" / "4" / "tweedie"
    rows = CUBES.rename(columns={"x": "age"})
    ours = fit("linear", rows, formula="y ~ bs(age, df=4)", like=stored)
    assert_allclose(ours.predict({"age": [-10.0, 150.0]}), [-1e3, 150**3], rtol=1e-6)
