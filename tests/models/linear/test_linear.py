"""``coresets fit linear`` against NIST, statsmodels, scikit-learn and closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray
from numpy.testing import assert_allclose
from scipy import linalg, stats
from sklearn.linear_model import Ridge

from benchmarks import linear_data
from benchmarks.datasets import TASKS
from benchmarks.generated import decisive_rows
from benchmarks.harness import has_data
from benchmarks.reference import column, least_squares
from coresets import load
from coresets.models.linear.methods import METHODS
from tests.tables import assert_same_fit, homes, write_parts

TABLE = homes(6000)
FULL = least_squares(TABLE, "y")
inexact = pytest.mark.parametrize("method", [name for name in METHODS if name != "qr"])


@pytest.fixture
def linear(coresets):
    return lambda *inputs, **flags: coresets.model_of("linear", *inputs, **{"target": "y"} | flags)


def assert_equals_statsmodels(model, full):
    assert list(model["coefficients"]) == list(full.params.index)
    expected = [full.params, full.bse, *full.conf_int().T.to_numpy()]
    for key, values in zip(("estimate", "std_error", "lower", "upper"), expected, strict=True):
        assert_allclose(column(model, key), values, rtol=1e-8)
    assert_allclose(
        [model["r_squared"], model["noise_sd"]["estimate"]], [full.rsquared, full.scale**0.5]
    )


@pytest.mark.parametrize("files", [1, 4])
@pytest.mark.parametrize("name", linear_data.NIST)
def test_nist(linear, tmp_path, name, files):
    if not has_data("nist"):
        pytest.skip("CORESETS_DATA has no nist")
    table, options, certified = linear_data.nist(name)
    model = linear(write_parts(table, tmp_path / "nist", files), **options)
    estimates, errors = linear_data.digits(model, certified)
    assert estimates >= (5 if name == "Wampler5" else 7)
    assert errors >= 7


@pytest.mark.parametrize("name", ["bike", "flights"])
def test_real_tables_equal_statsmodels(linear, tmp_path, name):
    if name == "flights":
        table = TASKS["Flights"].table(tmp_path)[
            ["hour", "distance", "origin", "carrier", "arr_delay"]
        ]
        table = table.rename(columns={"arr_delay": "y"})
    elif has_data("bike_hour.csv"):
        table = linear_data.bike()
    else:
        pytest.skip("CORESETS_DATA has no bike_hour.csv")
    assert_equals_statsmodels(linear(table), least_squares(table.dropna(), "y"))


@pytest.mark.parametrize("files", [1, 13])
def test_sorted_splits_with_a_huge_mean_give_the_exact_fit(linear, tmp_path, files):
    table = TABLE.sort_values(["city", "y"])
    model = linear(write_parts(table, tmp_path / "sorted", files))
    assert_equals_statsmodels(model, FULL)
    assert (model["scans"], model["accuracy"]["distance"]) == (1, 0)
    moved = linear(
        write_parts(
            table.assign(area=1e6 + table.area / 1024, y=table.y + 1e9), tmp_path / "moved", files
        )
    )
    assert moved["coefficients"]["area"]["estimate"] == pytest.approx(
        1024 * FULL.params["area"], 1e-6
    )


def test_frequency_weights_equal_repeated_rows(linear):
    copies = np.arange(60) % 4
    repeated = TABLE.loc[np.repeat(np.arange(60), copies)]
    assert_equals_statsmodels(
        linear(TABLE[:60].assign(n=copies), weight="n"), least_squares(repeated, "y")
    )


@pytest.mark.parametrize("extra", [{}, {"two": 2.0}])
def test_without_an_intercept_a_constant_is_a_column(linear, extra):
    table = TABLE[["area", "age", "y"]].assign(**extra)
    full = sm.OLS(table.y, table.drop(columns="y"), hasconst=False).fit()
    assert_equals_statsmodels(linear(table, no_intercept=True), full)
    sketched = linear(table, no_intercept=True, method="countsketch", size=1000)
    assert ((column(sketched) - full.params).abs() < 4 * column(sketched, "std_error")).all(
        skipna=False
    )


def test_the_normal_prior_is_ridge_regression(linear):
    table = TABLE[:40][["area", "age", "y"]].assign(twice=2 * TABLE.area[:40])
    x = table.drop(columns="y")
    ridge = Ridge(alpha=1 / 0.3**2).fit(x / x.std(ddof=0), table.y)
    model = linear(table, prior_scale=0.3)
    assert_allclose(column(model), [ridge.intercept_, *(ridge.coef_ / x.std(ddof=0))])
    assert "only the prior tells them apart: 'area', 'twice'" in model["notices"][0]


def test_any_gaussian_prior_gives_the_conjugate_posterior(linear, tmp_path):
    table, mean, covariance = TABLE[:30][["area", "age", "y"]], [1, 20], [[0.01, 0.2], [0.2, 9]]
    prior = {
        "names": ["area", "(intercept)"],
        "mean": mean,
        "covariance": covariance,
        "noise_sd": 5,
    }
    (tmp_path / "prior.json").write_text(json.dumps(prior))
    model = linear(table, prior_file=tmp_path / "prior.json")

    x, precision, centre = (
        sm.add_constant(table[["area", "age"]]).to_numpy(),
        np.zeros((3, 3)),
        [20, 1, 0],
    )
    precision[np.ix_([1, 0], [1, 0])] = 25 * np.linalg.inv(covariance)
    inverse = np.linalg.inv(x.T @ x + precision)
    beta = inverse @ (x.T @ table.y + precision @ centre)
    squares = np.sum((table.y - x @ beta) ** 2) + (beta - centre) @ precision @ (beta - centre)
    assert_allclose(column(model), beta)
    assert_allclose(column(model, "std_error") ** 2, squares / 29 * np.diag(inverse))
    noise = stats.invgamma(29 / 2, scale=squares / 2).ppf([0.025, 0.975]) ** 0.5
    assert_allclose([model["noise_sd"]["lower"], model["noise_sd"]["upper"]], noise)


def test_predictions_and_draws(linear, coresets):
    linear(TABLE[:50], draws=40_000)
    fit, full, new = load(coresets.out), least_squares(TABLE[:50], "y"), TABLE[:50:7]
    frame = full.get_prediction(full.model.exog[::7]).summary_frame(alpha=0.2)
    assert_allclose(fit.predict(new), frame["mean"])
    assert_allclose(fit.interval(new, 0.8), frame[["obs_ci_lower", "obs_ci_upper"]])
    assert_allclose(fit.interval(new, 0.8, noise=False), frame[["mean_ci_lower", "mean_ci_upper"]])
    assert_allclose(fit.covariance, full.cov_params(), rtol=1e-7)
    with xarray.open_dataset(coresets.out / "draws.nc") as draws:
        ends = draws["coefficient"].quantile([0.025, 0.975], ["chain", "draw"]).to_numpy()
        assert float((draws["noise_sd"] ** -2).mean()) == pytest.approx(1 / full.scale, rel=0.01)
    assert_allclose((ends - full.conf_int().T) / full.bse, 0, atol=0.07)


@inexact
def test_intervals_cover_the_full_fit_and_the_distance_is_known(linear, tmp_path, method):
    folder = write_parts(TABLE, tmp_path / "data", 3)
    models = [linear(folder, method=method, size=400, seed=seed, scans=1) for seed in range(25)]
    covered = [
        (column(m, "lower") < FULL.params) & (FULL.params < column(m, "upper")) for m in models
    ]
    assert 0.9 <= np.mean(covered) < 1

    def distance(model):
        error = column(model) - FULL.params
        return np.sqrt(error @ np.linalg.solve(FULL.cov_params(), error) / len(error))

    ratios = [distance(model) / model["accuracy"]["distance"] for model in models]
    assert np.mean(np.square(ratios)) == pytest.approx(1, abs=0.35)
    assert np.mean([m["noise_sd"]["estimate"] for m in models]) == pytest.approx(
        FULL.scale**0.5, rel=0.04
    )
    measured = linear(folder, method=method, size=400, scans=2)
    assert measured["accuracy"]["distance"] == pytest.approx(distance(measured))
    assert measured["scans"] == 2


@pytest.mark.parametrize("method", ["qr", "countsketch", "srht", "rademacher"])
def test_the_exported_table_gives_the_fit_in_another_tool(linear, coresets, method):
    model = linear(TABLE, method=method, size=300, rows=True)
    exported = pd.read_parquet(coresets.out / "sketch.parquet")
    assert_allclose(
        sm.OLS(exported.pop("y"), exported).fit().params[list(model["coefficients"])], column(model)
    )


def test_the_wasserstein_bound_holds(linear, coresets):
    model = linear(TABLE, method="srht", epsilon=0.1, rows=True)
    assert (model["sketch_rows"], model["scans"]) == (np.ceil(8 * np.log(8) * 100), 2)
    sketch = pd.read_parquet(coresets.out / "sketch.parquet").drop(columns="y").to_numpy()
    ours, full = FULL.scale * np.linalg.inv(sketch.T @ sketch), FULL.cov_params().to_numpy()
    squared = np.sum((column(model) - FULL.params) ** 2) + np.trace(
        ours + full - 2 * linalg.sqrtm(ours @ full).real
    )
    assert squared**0.5 < model["wasserstein"]["bound"]
    epsilon, least = 3 * model["wasserstein"]["distortion"], linalg.svdvals(FULL.model.exog)[-1]
    theorem = epsilon * np.sqrt(FULL.ssr / least**2 + np.trace(full))
    assert model["wasserstein"]["bound"] == pytest.approx(theorem, rel=0.1)


@inexact
def test_a_few_decisive_rows_defeat_only_uniform_sampling(linear, method):
    table = decisive_rows(20_000, seed=0)
    model = linear(table, method=method, size=500)
    error = np.abs(column(model) - least_squares(table, "y").params).max()
    assert error > 3 if method == "uniform" else error < 0.3


@pytest.mark.parametrize("method", METHODS)
def test_summaries_of_parts_merge(linear, coresets, tmp_path, method):
    folder = write_parts(TABLE.sort_values("city"), tmp_path / "data", 4)
    flags, last = {"method": method, "size": 500, "target": "y"}, max(folder.iterdir())
    pd.read_parquet(last).iloc[:, ::-1].to_parquet(last)  # Its columns come in another order.
    files = sorted(folder.iterdir())
    parts = [coresets.folder_of("summarize", "linear", file, **flags) for file in files]
    merged = linear(coresets.folder_of("merge", *parts))
    assert merged["rows"] == len(TABLE)
    assert (column(merged) - FULL.params).abs().lt(4 * column(merged, "std_error")).all()
    if "coreset_rows" not in merged:
        assert_same_fit(merged, linear(folder, **flags))


@pytest.mark.parametrize("method", ["qr", "countsketch", "leverage"])
def test_aliased_and_constant_columns_are_left_out(linear, method):
    table = TABLE.assign(far=1e6 + 0.001 * TABLE.age, tenth=0.1)
    model, full = linear(table, method=method, size=500), least_squares(TABLE, "y")
    assert (model["aliased"], list(model["coefficients"])) == (["far"], list(full.params.index))
    gaps = (column(model) - full.params) / column(model, "std_error")
    assert gaps.abs().max() < (1e-6 if method == "qr" else 4.5)  # Errors include the sampling's.
    assert "constant: 'tenth'" in " ".join(model["notices"])


def test_weights_that_add_up_to_one_are_precisions(linear):
    model, full = linear(TABLE.assign(w=1 / len(TABLE)), weight="w"), least_squares(TABLE, "y")
    assert_allclose(column(model), full.params)
    assert_allclose(column(model, "std_error"), full.bse)


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (TABLE, {"target": "city"}, "is not a number"),
        (TABLE.assign(y=3), {}, "'y' is constant"),
        (TABLE[:3], {"features": "area,age"}, "cannot settle 3 coefficients"),
        (TABLE.assign(w=1 / 6000), {"weight": "w", "weight_kind": "frequency"}, "--weight-kind"),
        (TABLE, {"prior_scale": 1e200}, "--prior-scale cannot be"),
        (TABLE, {"prior": "cauchy"}, "--prior normal or flat"),
        (TABLE, {"prior_file": "nowhere.json"}, "Check --prior-file"),
        (TABLE, {"positive": 1}, "--positive is for logistic"),
        (TABLE, {"epsilon": 0.1}, "--epsilon is for sketches"),
        (TABLE, {"method": "srht", "size": 9}, "too small for 5 columns"),
        (TABLE, {"method": "srht", "size": 15}, "too small for 8 columns"),
        (TABLE, {"method": "srht", "size": 15, "epsilon": 0.1}, "either it or --size"),
        (TABLE, {"scans": 2, "max_scans": 1}, "--max-scans is for --scans auto"),
        (TABLE, {"method": "srht", "epsilon": 1e-4}, "Raise --epsilon"),
        (TABLE, {"method": "srht", "scans": 1}, "levels or entries of 'city'"),
    ],
)
def test_refusals(coresets, table, flags, message):
    assert message in coresets.refusal_of("fit", "linear", table, **{"target": "y"} | flags)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"names": ["aera"]}, "Did you mean 'area'?"),
        ({"mean": [1, 2]}, "one mean"),
        ({"covariance": [[-1]]}, "positive definite"),
        ({"sd": 1}, "sd Extra inputs"),
    ],
)
def test_a_bad_prior_file_is_refused(coresets, tmp_path, change, message):
    path = tmp_path / "prior.json"
    path.write_text(json.dumps({"names": ["area"], "mean": [0], "covariance": [[1]]} | change))
    assert message in coresets.refusal_of("fit", "linear", TABLE, target="y", prior_file=path)


@pytest.mark.spark
@pytest.mark.parametrize("method", ["qr", "srht"])
def test_spark_equals_inline(spark, linear, tmp_path, method):
    folder = write_parts(TABLE, tmp_path / "data", 3)
    assert_same_fit(
        *(linear(folder, method=method, size=200, engine=e) for e in ("spark", "inline"))
    )
