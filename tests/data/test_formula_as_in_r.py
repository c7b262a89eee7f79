"""A formula means what it does in R. ``r/formulas.R`` wrote the rows and R's answers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from coresets import fit
from coresets.errors import InputError
from tests.tables import write_parts

FOLDER = Path(__file__).with_name("r")
ROWS = pd.read_csv(FOLDER / "rows.csv", parse_dates=["t", "s"])
OF_R = json.loads((FOLDER / "formulas.json").read_text())


@pytest.mark.parametrize("part", range(10))
def test_random_formulas_span_the_columns_of_rs_model_matrix(part):
    """The target is noise, so other columns would leave another sum of squares."""
    for formula, squares in list(OF_R["squares"].items())[part::10]:
        residuals = ROWS.y - fit("linear", ROWS, formula=formula).predict(ROWS)
        assert residuals @ residuals == pytest.approx(squares, rel=1e-7), formula


@pytest.mark.parametrize(("formula", "expected"), OF_R["estimates"].items())
def test_the_coefficients_are_rs(formula, expected):
    """R lists the cells of an interaction in another order."""
    ours = fit("linear", ROWS, formula=formula).estimates
    order = np.sort if formula in ("y ~ 0 + b:c", "y ~ 0 + a*b") else np.asarray
    assert_allclose(order(ours), order(expected), atol=1e-12)


def test_knots_and_means_are_of_weightless_rows_too_in_any_number_of_files(tmp_path):
    [(formula, expected)] = OF_R["weighted"].items()
    parts = write_parts(ROWS.sort_values("z"), tmp_path / "rows", 4)
    assert_allclose(fit("linear", parts, formula=formula, weight="w").estimates, expected)


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("I(x > 0 & f)", ["I((x > 0) & f)"]),
        ("I((x > 0) & (z > 1))", ["I((x > 0) & (z > 1))"]),
        ("I(x > 0 && !f || g)", ["I((x > 0) & ~f | g)"]),
        ("f/x", ["f", "f=false:x", "f=true:x"]),
        ("f*x", ["f", "x", "f:x"]),
        ("0 + a + b", ["a=p", "a=q", "a=r", "b=v"]),
        ("0 + b*x", ["b=u", "b=v", "x", "x:b=v"]),
        ("0 + f", ["f=false", "f=true"]),
        ("x + factor(k) - C(k)", ["x"]),
        ("t + as.numeric(f)", ["t", "as.numeric(f)"]),
        ("ns(z, Boundary.knots = c(0, 9))", ["ns(z, Boundary.knots=c(0, 9))[1]"]),
    ],
)
def test_the_names(terms, names):
    ours = fit("linear", ROWS, formula=f"y ~ {terms}")
    assert [name for name in ours.names if name != "(intercept)"] == names


@pytest.mark.parametrize(
    ("formula", "fault"),
    [
        ("y ~ x + (1 | a)", "random effects"),
        ("y ~ f | g", r"write I\(a \| b\)"),
        ("y - z ~ x", r"I\(y - z\)"),
        ("y^2 ~ x", "one target"),
        ("y ~ x %in% (a + b)", "one term after %in%"),
        ("y ~ x %in% a:(b + c)", "one term after %in%"),
        ("y ~ x + (a - 1)", "1 within"),
        ("y ~ (1 + x):a", "1 within"),
        ("y ~ x + z + -z", "straight after"),
        ("y ~ x - offset(z)", "cannot take an offset away"),
        ("y ~ x %*% z", "has no %.% between terms"),
        ("y ~", "nothing after"),
        ("y ~ 0", "neither an intercept"),
        ("y ~ as.numeric(a)", "takes 'a' for a number"),
        ("y ~ as.numeric(factor(k))", "cannot stand inside"),
        ("y ~ bs(scale(x), df=4)", r"scale\(x\) is known only after a scan"),
        ("y ~ scale(I(center(x)^2))", "known only after a scan"),
        ("y ~ z*C(scale(x) > 0)", "known only after a scan"),
        ("I(2 * scale(y)) ~ x", "known only after a scan"),
        ("y ~ scale(0.1 + 0*x)", "is constant"),
        ("y ~ I(t > '01/02/2021')", "is not a date"),
        ("y ~ I(x > '2021-01-01')", "takes 'x' for a date"),
    ],
)
def test_what_would_differ_from_r_is_refused(formula, fault):
    with pytest.raises(InputError, match=fault):
        fit("linear", ROWS, formula=formula)
