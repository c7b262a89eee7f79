"""The posterior, the evidence, and what other tools get."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.special import logsumexp

from benchmarks.generated import huggins
from benchmarks.reference import FullData, column
from coresets import load
from tests.tables import full_data, people

TABLE = people(20_000)


def quadrature(table, log_prior, reach):
    """The log evidence, and each coefficient's mean, sd and lower 2.5% point, on a fine grid."""
    axis = np.linspace(-reach, reach, 801)
    grid = np.stack(np.meshgrid(axis, axis, indexing="ij"))
    log_density = log_prior(grid[1])
    for (x, y), count in table.value_counts().items():
        log_density = log_density - count * np.logaddexp(0, (1 - 2 * y) * (grid[0] + grid[1] * x))
    mass = np.exp(log_density - logsumexp(log_density))
    mean = np.sum(grid * mass, axis=(1, 2))
    sd = np.sqrt(np.sum(grid**2 * mass, axis=(1, 2)) - mean**2)
    lower = [np.interp(0.025, np.cumsum(mass.sum(axis=a)), axis) for a in (1, 0)]
    return logsumexp(log_density) + 2 * np.log(axis[1] - axis[0]), mean, sd, lower


def two_by_two(*counts):
    cells = pd.DataFrame({"x": [0, 0, 1, 1], "y": [0, 1, 0, 1]})
    return cells.loc[cells.index.repeat(counts)].reset_index(drop=True)


@pytest.mark.parametrize(
    ("prior", "log_prior"),
    [
        ("normal", stats.norm(scale=2.5).logpdf),
        ("cauchy", stats.cauchy(scale=2.5).logpdf),
        ("flat", np.zeros_like),
    ],
)
def test_the_sampler_recovers_a_skewed_posterior_known_by_quadrature(coresets, prior, log_prior):
    table = two_by_two(12, 3, 1, 9)
    _, mean, sd, lower = quadrature(table, log_prior, reach=20)
    model = coresets.fit(table, prior=prior, posterior="mcmc")
    assert np.abs((column(model, "mode") - mean) / sd).max() > 0.15  # Laplace would not do.
    assert np.abs((column(model) - mean) / sd).max() < 0.05
    assert np.abs((column(model, "lower") - lower) / sd).max() < 0.15
    assert_allclose(column(model, "std_error"), sd, rtol=0.05)
    assert model["warnings"] == []


@pytest.mark.parametrize("name", ["BINARY10", "MIXTURE"])
def test_a_coreset_posterior_matches_a_full_data_chain(coresets, name):
    table = huggins(name, 100_000 if name == "BINARY10" else 15_000)
    chain = FullData.of_distinct(table.drop(columns="y"), table.y, prior_scale=2.5).chain(6000)
    model = coresets.fit(table, posterior="mcmc", size=3000)
    assert np.abs((column(model) - chain.mean(axis=0)) / chain.std(axis=0)).max() < 0.15
    assert_allclose(column(model, "std_error"), chain.std(axis=0), rtol=0.1)
    assert model["posterior"]["r_hat"] < 1.01


def test_the_evidence_and_log_density_are_those_of_all_rows(coresets):
    table = two_by_two(9000, 3000, 200, 600).assign(x=lambda table: 4 * table.x)
    log_prior = stats.norm(scale=2.5 / 4).logpdf
    evidence, *_ = quadrature(table, log_prior, reach=1.5)
    model = coresets.fit(table, prior="normal", size=6000, rows=True)
    assert model["log_evidence"] == pytest.approx(evidence, abs=0.01)

    fit = load(coresets.out)
    likelihood = sm.Logit(table.y, sm.add_constant(table.x))
    for beta in fit.estimates + np.outer([0, 1, -3], np.sqrt(np.diag(fit.covariance))):
        value, gradient = fit.log_density(beta)
        exact = likelihood.loglike(beta) + log_prior(beta[1])
        # The coreset estimates what is beyond second order, so its error grows with the fall.
        fall = likelihood.loglike(fit.estimates) - likelihood.loglike(beta)
        assert value == pytest.approx(exact, abs=0.02 + 0.015 * fall)
        assert_allclose(gradient, approx_fprime(beta, lambda b: fit.log_density(b)[0]), atol=1e-2)
    assert fit.names == ["(intercept)", "x"]
    assert coresets.fit(table)["log_evidence"] is None


def test_the_log_density_falls_away_in_every_direction(coresets):
    coresets.fit(TABLE, size=300, rows=True)
    fit, rng = load(coresets.out), np.random.default_rng(0)
    for step in rng.multivariate_normal(np.zeros(7), fit.covariance, 50):
        values = [fit.log_density(fit.estimates + far * step)[0] for far in (1, 10, 1e3, 1e6)]
        assert np.all(np.diff(values) < 0)


@pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing")
def test_arviz_opens_the_draws(coresets):
    import arviz

    model = coresets.fit(
        TABLE.rename(columns={"age": "âge/år"}), size=1000, posterior="mcmc", draws=500
    )
    with xarray.open_dataset(coresets.out / "draws.nc") as draws:
        summary = arviz.summary(draws, round_to="none")
        assert draws["coefficient"].shape == (4, 500, 7)
    assert list(summary.index) == [f"coefficient[{name}]" for name in model["coefficients"]]
    assert_allclose(summary["mean"], column(model))
    assert_allclose(summary["r_hat"], column(model, "r_hat"))
    assert_allclose(column(model, "odds_ratio_upper"), np.exp(column(model, "upper")))


def test_short_chains_raise_a_warning(coresets, tmp_path):
    outcome = coresets(
        "fit", "logistic", TABLE[:500], target="y", posterior="mcmc", draws=30, out=tmp_path / "fit"
    )
    assert outcome.status == 0
    assert "Warning: The chains have not mixed well" in outcome.err


@pytest.mark.parametrize("command", ["fit", "summarize"])
def test_a_plain_weighted_fit_to_the_export_is_the_full_fit(coresets, command):
    table = TABLE.assign(w=np.resize([1, 2.5], len(TABLE)))
    flags = {"target": "y", "weight": "w", "size": 800, "rows": command == "fit" or None}
    folder = coresets.folder_of(command, "logistic", table, **flags)
    rows = pd.read_parquet(folder / "coreset.parquet")
    x = sm.add_constant(
        pd.get_dummies(rows.iloc[:, :4], prefix_sep="=", drop_first=True).astype(float)
    )
    refit = sm.GLM(rows.y, x, sm.families.Binomial(), freq_weights=rows.coreset_weight).fit()
    estimates = refit.params.rename({"const": "(intercept)"})
    assert full_data(TABLE, table.w).distance(estimates) < 0.01
    assert_allclose(rows.groupby("y").coreset_weight.sum(), table.groupby("y").w.sum(), rtol=1e-5)
    assert (rows.coreset_weight >= rows.w).all()


def test_where_the_tilt_has_no_solution_the_weights_stay_plain(coresets):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(TABLE), 60))).add_prefix("x")
    model = coresets.fit(TABLE.join(noise), size=68, scans=4, rows=True)
    assert model["coreset_weights"] == "plain, as the tilt has no solution"
    assert "the tilt has no solution" in coresets("inspect", coresets.out).out
    exported = pd.read_parquet(coresets.out / "coreset.parquet").coreset_weight
    assert_allclose(exported, np.load(coresets.out / "summary.npz")["weight"])
