"""Slopes beside unit effects, and their errors, agree with pyfixest's to 1%."""

import numpy as np
import pandas as pd
import pyfixest
import pytest

import coresets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:The inplace keyword")

SLOPES = ["x", "z"]
ERRORS = {
    "model": ({}, "iid"),
    "robust": ({"errors": "robust"}, "hetero"),
    "by unit": ({"cluster": "id"}, {"CRV1": "id"}),
    "by groups of units": ({"cluster": "region"}, {"CRV1": "region"}),
    "across units": ({"cluster": "batch"}, {"CRV1": "batch"}),
}
models = pytest.mark.parametrize("model", ["linear", "poisson"])
errors = pytest.mark.parametrize("errors", ERRORS)
# Over 1,000 levels are absorbed.
sizes = pytest.mark.parametrize("units", [50, 1200])


def panel(model, lengths, level=2.5):
    """A unit of each length, whose effect moves ``x`` too. Each lies in one ``region``, whereas a
    ``batch`` has rows of any unit. At the usual ``level``, hardly a unit has only zeros."""
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(len(lengths)), lengths)
    period = np.concatenate([rng.permutation(max(lengths))[:length] for length in lengths])
    effect, rows = 0.5 * rng.normal(size=len(lengths))[unit], len(unit)
    table = pd.DataFrame(
        {
            "id": unit,
            "period": period,
            "region": unit % 35,
            "batch": rng.integers(0, 40, rows),
            "x": effect + 0.2 * period + rng.normal(size=rows),
            "z": rng.normal(size=rows),
            "frequency": rng.integers(1, 5, rows),
            "precision": rng.uniform(0.5, 20, rows),
        }
    )
    predictor = level + 0.3 * table.x - 0.5 * table.z + effect - 0.05 * period
    if model == "linear":
        return table.assign(y=rng.normal(predictor, 0.5 + 0.3 * table.x.abs()))
    return table.assign(y=rng.poisson(np.exp(predictor) * rng.gamma(8, 1 / 8, rows)))


def uneven(units, shortest):
    return np.resize(np.arange(shortest, 8), units)


def fixest(model, table, errors, effects, **options):
    formula, vcov = f"y ~ x + z | {' + '.join(effects)}", ERRORS[errors][1]
    if model == "linear":
        return pyfixest.feols(formula, table, vcov=vcov, **options)
    if options.get("weights_type") == "fweights":  # fepois fails on them.
        table, options = table.loc[table.index.repeat(table[options["weights"]])], {}
    # A Poisson model's own errors are those of R's glm, which has no small-sample factor.
    factors = pyfixest.ssc(k_adj=errors != "model")
    return pyfixest.fepois(formula, table, vcov=vcov, ssc=factors, **options)


def our_fit(model, table, errors, effects, **options):
    formula = "y ~ x + z + " + " + ".join(f"C({effect})" for effect in effects)
    return coresets.fit(model, table, formula=formula, **ERRORS[errors][0], **options)


def assert_same_slopes(ours, theirs):
    slopes = ours.table().loc[SLOPES]
    np.testing.assert_allclose(slopes.estimate, theirs.coef()[SLOPES], rtol=0.01)
    np.testing.assert_allclose(slopes.std_error, theirs.se()[SLOPES], rtol=0.01)


def assert_agreement(model, table, errors, effects=("id",)):
    arguments = model, table, errors, effects
    assert_same_slopes(our_fit(*arguments), fixest(*arguments))


@models
@errors
@pytest.mark.parametrize(("units", "periods"), [(50, 6), (300, 3), (3000, 2)])
def test_a_balanced_panel(model, errors, units, periods):
    assert_agreement(model, panel(model, [periods] * units), errors)


@models
@errors
@sizes
def test_an_unbalanced_panel_with_effects_of_time(model, errors, units):
    assert_agreement(model, panel(model, uneven(units, 2)), errors, ("id", "period"))


@models
@errors
@sizes
def test_units_of_a_single_row(model, errors, units):
    """They say nothing of the slopes, and fixest counts them neither as rows nor as effects."""
    assert_agreement(model, panel(model, uneven(units, 1)), errors)


@errors
@sizes
@pytest.mark.parametrize("first", [0, 3], ids=["the first too", "not the first"])
def test_units_with_only_zeros(errors, units, first):
    table = panel("poisson", [5] * units, level=-0.7)
    table.loc[table.id == 0, "y"] = first
    table.loc[table.id == 7, "y"] = 0
    arguments = "poisson", table, errors, ["id"]
    assert_same_slopes(fit := our_fit(*arguments), fixest(*arguments))
    assert np.isfinite(fit.estimates).all()
    assert fit.predict(table)[table.groupby("id").y.transform("sum") == 0].max() < 1e-3


@models
@sizes
@pytest.mark.parametrize("errors", ["model", "robust", "by unit"])
@pytest.mark.parametrize(("kind", "theirs"), [("frequency", "fweights"), ("precision", "aweights")])
def test_weights_of_either_kind(model, units, errors, kind, theirs):
    arguments = model, panel(model, uneven(units, 2)), errors, ["id"]
    assert_same_slopes(
        our_fit(*arguments, weight=kind, weight_kind=kind),
        fixest(*arguments, weights=kind, weights_type=theirs),
    )


@pytest.mark.parametrize("errors", ["model", "robust", "by unit"])
def test_whole_weights_may_be_precisions(errors):
    arguments = "linear", panel("linear", uneven(50, 2)), errors, ["id"]
    assert_same_slopes(
        our_fit(*arguments, weight="frequency", weight_kind="precision"),
        fixest(*arguments, weights="frequency", weights_type="aweights"),
    )
