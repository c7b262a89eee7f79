"""Counts, amounts, probits, trials and classes, against statsmodels."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import metrics

from benchmarks.families import Full, indicators
from coresets import fit, load, summarize
from coresets.data import pilot
from coresets.errors import InputError
from coresets.models.glm import anchored
from coresets.models.glm.families.bernoulli import BERNOULLI
from coresets.models.glm.families.gamma import Gamma
from coresets.models.glm.families.poisson import Poisson
from coresets.models.glm.families.probit import PROBIT
from coresets.models.glm.families.tweedie import Tweedie
from tests.tables import policies, shops, write_parts

pytestmark = pytest.mark.filterwarnings("ignore:The counts are overdispersed")
TABLE, FEATURES = policies(20_000), ["age", "income", "member", "city"]
ROLES = {
    "poisson": {"target": "claims", "exposure": "years"},
    "gamma": {"target": "cost"},
    "tweedie": {"target": "paid", "exposure": "years"},
    "probit": {"target": "lapsed", "offset": "years"},
    "logistic": {"target": "sales", "trials": "quotes", "offset": "years"},
    "multinomial": {"target": "cover"},
}
models = pytest.mark.parametrize("model", ROLES)


def options(model, **more):
    return ROLES[model] | {"features": FEATURES, "size": 2000} | more


def oracle(model, table, features=FEATURES):
    roles = ROLES[model]
    table = table[table.quotes > 0] if "trials" in roles else table
    y = table[roles["target"]]
    y = np.column_stack([y, table.quotes - y]) if "trials" in roles else y
    added = {
        name: table[roles[name]].to_numpy() for name in ("offset", "exposure") if name in roles
    }
    return Full.of(model, indicators(table[features]), y, **added)


@cache
def full(model):
    return oracle(model, TABLE)


def assert_close(ours, theirs, distance=0.1):
    assert theirs.distance(ours) < distance
    assert theirs.error_gap(ours) < 0.02


@pytest.mark.parametrize("family", [BERNOULLI, PROBIT, Poisson(), Gamma(), Tweedie(1.3)], ids=str)
def test_the_derivatives_are_those_of_the_loss_and_nothing_overflows(family):
    predictor, y, step = np.linspace(-9, 9, 30), np.resize([1, 0.25, 0.5], 30), 1e-5
    terms, above, below = (family.pointwise(predictor + move, y) for move in (0, step, -step))
    assert_allclose((above.loss - below.loss) / (2 * step), terms.slope, rtol=1e-6, atol=1e-8)
    assert_allclose((above.slope - below.slope) / (2 * step), terms.curvature, rtol=1e-5, atol=1e-9)
    far = family.pointwise(np.array([-1e15, -1e5, -40, 40, 1e5, 1e15]), np.ones(6))
    assert np.isfinite(far).all()
    assert (far.curvature >= 0).all()


def test_the_probit_loss_holds_far_into_the_tails():
    predictor = np.linspace(-300, 20, 50)
    assert_allclose(PROBIT.pointwise(predictor, np.ones(50)).loss, -stats.norm.logcdf(predictor))


@models
@pytest.mark.parametrize("order", [None, "target", "city"])
def test_a_few_scans_reach_the_full_fit_in_any_order_of_rows(tmp_path, model, order):
    table = TABLE.sort_values(ROLES[model].get(order, order)) if order else TABLE
    ours = fit(model, write_parts(table, tmp_path / "rows", 5), **options(model))
    assert_close(ours, full(model), 0.02)
    record = ours.to_dict()
    assert record["accuracy"]["converged"]
    assert record["scans"] <= 4
    if "dispersion" in record["statistics"]:
        result = full(model).result
        assert ours.dispersion == pytest.approx(result.pearson_chi2 / result.df_resid, rel=1e-3)


@pytest.mark.parametrize("model", ["poisson", "gamma", "multinomial"])
def test_so_do_a_pilot_that_misses_a_class_and_a_last_scan_without_hessian(
    tmp_path, monkeypatch, model
):
    monkeypatch.setattr(pilot, "LEAST_CELLS", 0)
    monkeypatch.setattr(anchored, "LEAST_CELLS_TO_SPARE", 0)
    ends = TABLE.assign(late=TABLE.cover == "basic", part=TABLE.index % 10)
    rows = write_parts(ends.sort_values(["part", "late"]), tmp_path / "rows", 10)
    assert_close(fit(model, rows, **options(model)), full(model))


@models
def test_merges_and_streams_keep_close(model):
    days = [TABLE[start : start + 5000] for start in range(0, 20_000, 5000)]
    stream = summarize(model, **options(model))
    for day in days:
        stream.update(day)
    for data in (stream, [summarize(model, day, **options(model)) for day in days]):
        assert_close(fit(model, data), full(model))


@pytest.mark.parametrize("lacking", ["basic", "half"])
def test_a_part_may_lack_a_class_even_the_first(lacking):
    first = TABLE[:8000][lambda table: table.cover != lacking]
    parts, asked = [first, TABLE[8000:]], options("multinomial", size=4000)
    theirs = oracle("multinomial", pd.concat(parts))
    merged = [summarize("multinomial", part, **asked) for part in parts]
    streams = [
        summarize("multinomial", **asked).update(a).update(b) for a, b in (parts, parts[::-1])
    ]
    for data in (merged, *streams):
        ours = fit("multinomial", data)
        assert ours.classes == ["basic", "full", "half", "none"]
        assert theirs.distance(ours) < min(3 * ours.to_dict()["accuracy"]["distance"], 0.5)


@models
def test_the_uniform_baseline_says_how_far_off_it_is(model):
    ours = fit(model, TABLE, **options(model, method="uniform", prior="normal", size=4000))
    stated = ours.to_dict()["accuracy"]["distance"]
    assert stated > 0.3
    assert stated == pytest.approx(full(model).distance(ours), rel=0.25)


@models
def test_another_tool_gets_the_fit_from_the_exported_coreset(tmp_path, model):
    fit(model, TABLE, **options(model, rows=True, out=tmp_path / "fit"))
    coreset = pd.read_parquet(tmp_path / "fit" / "coreset.parquet")
    again = fit(model, coreset, **options(model, weight="coreset_weight"))
    assert full(model).distance(again) < 0.05
    if model == "poisson":
        x, more = indicators(coreset[FEATURES]), {"freq_weights": coreset.coreset_weight}
        theirs = Full.of(model, x, coreset.claims, exposure=coreset.years, **more)
        assert np.all(np.abs(theirs.estimates - full(model).estimates) < 0.05 * theirs.std_errors)


@models
def test_weights_count_rows(model):
    table = TABLE[:6000].assign(w=np.resize([1, 3, 2, 0], 6000))
    asked = options(model, size=None)
    weighted = fit(model, table, weight="w", **asked)
    repeated = fit(model, table.loc[table.index.repeat(table.w)], **asked)
    assert_allclose(weighted.estimates, repeated.estimates, rtol=1e-5)
    assert_allclose(weighted.std_errors, repeated.std_errors, rtol=1e-5)


@pytest.mark.parametrize("model", ["gamma", "tweedie"])
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_an_amounts_unit_moves_only_the_intercept(model, unit):
    target = ROLES[model]["target"]
    ours, theirs = (
        fit(model, TABLE.assign(**{target: TABLE[target] * unit}), **options(model)),
        full(model),
    )
    expected = theirs.estimates + np.log(unit) * np.eye(len(theirs.names))[0]
    assert_allclose(
        ours.estimates / ours.std_errors, expected / theirs.std_errors, atol=0.02, rtol=1e-3
    )


@pytest.mark.parametrize("model", ["poisson", "probit", "multinomial"])
def test_chains_agree_with_laplace_where_rows_are_many(model):
    asked = options(model, features=["age", "member"])
    ours, laplace = (
        fit(model, TABLE, posterior="mcmc", draws=600, chains=2, **asked),
        fit(model, TABLE, **asked),
    )
    assert_allclose((ours.estimates - laplace.estimates) / laplace.std_errors, 0, atol=0.3)
    assert_allclose(ours.std_errors, laplace.std_errors, rtol=0.2)
    assert_allclose(laplace.log_density(laplace.estimates)[1] * laplace.std_errors, 0, atol=1e-3)


@models
def test_predictions_and_metrics_of_new_rows_from_a_stored_fit(coresets, model):
    folder, new = coresets.folder_of("fit", model, TABLE, **options(model)), policies(500, 1)
    assert "Calibration" in (folder / "report.html").read_text()
    x, theirs, roles = indicators(new[FEATURES]).to_numpy(), full(model), ROLES[model]
    predictor = x @ theirs.estimates.T
    predictor = predictor + (
        new.years if "offset" in roles else np.log(new.years) if "exposure" in roles else 0
    )
    scores = pd.read_parquet(
        coresets.folder_of("predict", folder, new.drop(columns=roles["target"]))
    )
    found, y = (
        json.loads(coresets("evaluate", folder, new, json=True).out)["metrics"],
        new[roles["target"]],
    )
    if model == "multinomial":
        expected = np.exp(np.pad(predictor, [(0, 0), (1, 0)]))
        expected, classes = expected / expected.sum(axis=1, keepdims=True), sorted(set(y))
        assert_allclose(scores[[f"probability_{label}" for label in classes]], expected, rtol=1e-3)
        assert found["accuracy"] == pytest.approx((scores.prediction == y).mean())
        assert found["log_loss"] == pytest.approx(metrics.log_loss(y, expected), rel=1e-4)
    elif model in ("probit", "logistic"):
        expected = (stats.norm if model == "probit" else stats.logistic).cdf(predictor)
        assert_allclose(scores.probability, expected, rtol=1e-3)
        weight = np.append((new.quotes if "trials" in roles else 1) - y, y)
        pairs = np.repeat([0, 1], len(y)), np.tile(expected, 2)
        for name, metric in {
            "log_loss": metrics.log_loss,
            "roc_auc": metrics.roc_auc_score,
        }.items():
            assert found[name] == pytest.approx(metric(*pairs, sample_weight=weight), rel=1e-3)
    else:
        expected, power = np.exp(predictor), {"poisson": 1, "gamma": 2, "tweedie": 1.5}[model]
        assert_allclose(scores.prediction, expected, rtol=1e-3)
        years = new.years if model == "tweedie" else np.ones(len(new))
        rates = y / years, expected / years
        deviance = metrics.mean_tweedie_deviance(*rates, sample_weight=years, power=power)
        deviance *= years.mean()  # It is a mean over rows.
        assert found["mean_deviance"] == pytest.approx(deviance, rel=1e-4)
    assert_allclose(load(folder).without_rows().predict(new), expected, rtol=1e-3)


def test_a_multinomials_coefficients_are_by_class_and_then_by_name():
    table = TABLE[:3000].assign(
        cover=lambda t: t.cover.map({"basic": 2, "full": 10, "half": 9, "none": 30})
    )
    ours = fit("multinomial", table, target="cover", features="age")
    record = ours.to_dict()
    assert record["classes"] == ["2", "9", "10", "30"]
    assert list(record["coefficients"]) == ["9", "10", "30"]
    assert record["coefficients"]["10"]["age"]["estimate"] == ours.estimates[1, 1]
    with pytest.raises(InputError, match="'cover' holds '7', to which the fit gives no chance"):
        ours.evaluate(table.assign(cover=7))


@pytest.mark.parametrize("model", ["poisson", "gamma", "tweedie", "probit"])
def test_a_category_of_very_many_levels_is_absorbed(model):
    table, rng = shops(30_000, 1100), np.random.default_rng(0)
    mean = np.exp(np.clip(table.spent / table.spent.std(), -2, 2) / 2)
    counts = rng.poisson(mean)
    y = {"poisson": counts, "gamma": rng.gamma(2, mean), "tweedie": rng.gamma(counts)}.get(
        model, table.y
    )
    asked = {"target": "y", "features": ["price", "store", "till"], "prior_scale": 1}
    with warnings.catch_warnings(action="ignore"):  # Some rare levels have only zeros.
        ours, whole = (fit(model, table.assign(y=y), size=size, **asked) for size in (3000, 30_000))
    assert ours.to_dict()["long_terms"]["store"]["absorbed"]
    assert ours.to_dict()["scans"] <= 5
    assert_allclose((ours.estimates - whole.estimates) / whole.std_errors, 0, atol=0.3)
    assert_allclose(ours.std_errors, whole.std_errors, rtol=0.03)
    assert whole.evaluate(table.assign(y=y))["metrics"]["distance"] < 1e-3


def test_only_overdispersed_counts_are_said_to_be():
    asked = {"target": "claims", "exposure": "years", "features": FEATURES}
    assert fit("poisson", TABLE, **asked).to_dict()["warnings"] == []
    with pytest.warns(UserWarning, match=r"overdispersed: they vary 4\.\d+ times as much"):
        fit("poisson", TABLE.assign(claims=4 * TABLE.claims), **asked)


@pytest.mark.parametrize(
    ("model", "value", "cause"),
    [
        ("poisson", 0, "zeros of the target"),
        ("tweedie", 0, "zeros"),
        ("probit", 0, "classes"),
        ("multinomial", "full", "classes"),
    ],
)
def test_a_level_without_a_finite_coefficient_is_named(model, value, cause):
    target = ROLES[model]["target"]
    table = TABLE.assign(**{target: TABLE[target].where(TABLE.city != "Pune", value)})
    with pytest.warns(UserWarning, match=f"The {cause}.* are separated by 'city=Pune'"):
        ours = fit(model, table, **options(model))
    assert np.isfinite(ours.estimates).all()
    assert {name.split(": ")[-1] for name in ours.to_dict()["separated"]} == {"city=Pune"}
    theirs = oracle(model, table[table.city != "Pune"])
    kept = [ours.names.index(name) for name in theirs.names]
    assert_allclose((ours.estimates[..., kept] - theirs.estimates) / theirs.std_errors, 0, atol=0.1)


def test_so_is_a_number_that_parts_one_class_from_the_others():
    table = TABLE[:3000].assign(cover=lambda t: t.cover.where(t.age < 85, "old"))
    with pytest.warns(UserWarning, match="The classes are separated by 'age'"):
        fit("multinomial", table, target="cover", features=FEATURES)


@pytest.mark.parametrize(
    ("model", "column", "value", "fault"),
    [
        ("poisson", "claims", -1, "target 'claims' holds -1, and no count is negative"),
        ("tweedie", "paid", -2.5, "target 'paid' holds -2.5, and no amount is negative"),
        ("gamma", "cost", 0, "target 'cost' holds 0, which is not positive"),
        ("poisson", "years", 0, "exposure 'years' holds 0, which is not positive"),
        ("logistic", "sales", 99, "'sales' has more successes than 'quotes' has trials: 99 of"),
        ("logistic", "sales", 0.5, "'sales' holds 0.5, which is no count of successes"),
        ("logistic", "quotes", -3, "'quotes' holds -3, which is no count of trials"),
    ],
)
def test_one_impossible_value_is_refused_by_its_column(coresets, model, column, value, fault):
    table = TABLE[:3000].astype({column: float})
    table.loc[2777, column] = value
    assert fault in coresets.refusal_of("fit", model, table, **options(model))


@pytest.mark.parametrize(
    ("model", "changes", "more", "fault"),
    [
        ("multinomial", {}, {"target": "cost"}, "target 'cost' has too many classes"),
        ("multinomial", {"cover": "full"}, {}, "'cover' has one class only, 'full'"),
        ("multinomial", {}, {"offset": "years"}, "--offset is for logistic, poisson"),
        ("poisson", {"claims": 0}, {}, "'claims' is 0 in all 3,000 rows"),
        (
            "poisson",
            {},
            {"exposure": "cover"},
            "'cover' is not a number. Choose another --exposure",
        ),
        ("poisson", {}, {"trials": "quotes"}, "--trials is for logistic and probit, not poisson"),
        ("tweedie", {}, {"variance_power": 2.5}, "--variance-power cannot be '2.5'"),
    ],
)
def test_what_cannot_be_fitted_is_refused(coresets, model, changes, more, fault):
    table = TABLE[:3000].assign(**changes)
    assert fault in coresets.refusal_of("fit", model, table, **options(model, **more))


def test_a_perfect_fit_has_no_dispersion_to_tell():
    with pytest.warns(UserWarning, match="give the target almost exactly"):
        ours = fit("gamma", TABLE[:500].assign(y=lambda t: np.exp(t.age / 50)), formula="y ~ age")
    assert_allclose(ours.estimates, [0, 0.02], atol=1e-9)


def test_summaries_of_other_powers_or_offsets_do_not_merge():
    for other in ({"variance_power": 1.2}, {"exposure": None}):
        asked = options("tweedie"), options("tweedie", **other)
        parts = [summarize("tweedie", TABLE[n::20], **own) for n, own in enumerate(asked)]
        with pytest.raises(InputError, match="Cannot merge"):
            fit("tweedie", parts)
