"""Fits against the full-data answer of an oracle that shares no code with them."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

from benchmarks.datasets import DATA, TASKS
from benchmarks.harness import has_data
from benchmarks.reference import column
from coresets import fit
from coresets.data import pilot
from coresets.models.glm import anchored
from coresets.models.glm.kinds import LogisticRegression
from coresets.solvers.search import mode_of
from tests.tables import assert_matches, full_data, people, write_parts

TABLE = people(40_000)
FULL = full_data(TABLE)


@pytest.mark.parametrize("name", ["Flights", "Covertype", "Cottonwood", "ChemReact", "KDD"])
def test_real_data_with_default_options(coresets, tmp_path, name):
    task = TASKS[name]
    if not has_data(task.file):
        pytest.skip(f"CORESETS_DATA has no {task.file}")
    model = coresets.fit(task.path(tmp_path), rows=True, **task.options)
    full = task.full_data(tmp_path)
    assert_matches(model, full)
    assert model["scans"] in ((3, 4, 5) if model["separated"] else (3,))
    assert model["coreset_rows"] < model["rows"] / 2
    assert full.distance(task.refit(coresets.out)) <= 0.2


@pytest.mark.parametrize("seed", [2, 5, 15])
def test_classes_that_are_separated_by_a_hair_give_a_usable_fit(coresets, tmp_path, seed):
    task = TASKS["KDD"]
    if not has_data(task.file):
        pytest.skip(f"CORESETS_DATA has no {task.file}")
    model = coresets.fit(task.table(tmp_path).sample(9000, random_state=seed), **task.options)
    assert model["separated"]
    assert model["statistics"]["deviance"] < 0.01


def test_a_class_of_nine_rows_that_many_columns_nearly_separate_is_marked():
    """None of the nine was ejected. About one draw in 14 stops before that shows."""
    if not has_data("fars.parquet"):
        pytest.skip("CORESETS_DATA has no fars.parquet")
    fits = (fit("multinomial", DATA / "fars.parquet", target="target", seed=s) for s in range(3))
    marked = next(filter(None, (own.to_dict()["separated"] for own in fits)), [])
    assert {"1: EJECTION", "1: EJECTION_PATH"} & set(marked)


@pytest.mark.parametrize("seed", range(5))
def test_sorted_rows_in_one_class_splits_with_a_huge_mean(coresets, tmp_path, seed):
    table = TABLE.assign(age=1e6 + (TABLE.age - 50) * 0.0015).sort_values(["y", "city"])
    folder = write_parts(table, tmp_path / "data", parts=14)
    table[:0].to_parquet(folder / "no-rows.parquet", index=False)
    table[:50].assign(income=np.nan).to_parquet(folder / "none-usable.parquet", index=False)
    model = coresets.fit(folder, size=1000, seed=seed)
    assert_matches(model, full_data(table))
    assert model["scans"] <= 4


def test_weighted_rows(coresets):
    weight = np.random.default_rng(0).pareto(2, len(TABLE)) + 0.01
    assert_matches(
        coresets.fit(TABLE.assign(w=weight), weight="w", size=1000), full_data(TABLE, weight)
    )


@pytest.mark.parametrize("method", LogisticRegression.METHODS)
def test_a_table_smaller_than_the_coreset_gets_the_exact_fit(coresets, tmp_path, method):
    table = people(3000)
    model = coresets.fit(write_parts(table, tmp_path / "data", parts=5), method=method)
    assert_allclose(column(model), full_data(table).estimates, rtol=1e-7)
    assert_matches(model, full_data(table), errors=1e-7)
    assert model["accuracy"]["distance"] == 0
    assert model["scans"] == (2 if method in ("leverage", "recursive") else 1)


def test_the_default_is_the_maximum_likelihood(coresets):
    expected = sm.Logit(TABLE.y, sm.add_constant(TABLE[["age", "income"]])).fit(disp=0)
    model = coresets.fit(TABLE, features="age,income", size=1000)
    assert_allclose(column(model), expected.params, rtol=1e-4)
    assert_allclose(column(model, "std_error"), expected.bse, rtol=1e-3)
    assert_allclose(column(model, "lower"), expected.conf_int()[0], rtol=1e-4)


def test_named_priors(coresets):
    assert_matches(
        coresets.fit(TABLE, prior_scale=0.05, size=1000), full_data(TABLE, prior_scale=0.05)
    )
    expected = optimize.minimize(
        lambda theta: FULL.loss(theta) - stats.cauchy(scale=0.1).logpdf(theta[1:]).sum(), FULL.mode
    )
    model = coresets.fit(TABLE, prior="cauchy", prior_scale=0.1, size=1000)
    assert_allclose(FULL.encoded(column(model)), expected.x, atol=1e-3)


@pytest.mark.parametrize("method", LogisticRegression.METHODS)
def test_one_scan_widens_the_intervals_by_the_sampling_error(coresets, tmp_path, method):
    folder = write_parts(TABLE, tmp_path / "data", parts=4)
    models = [coresets.fit(folder, method=method, scans=1, size=2000, seed=s) for s in range(20)]
    misses = [(column(m) - FULL.estimates) / column(m, "sampling_error") for m in models]
    assert 0.7 < np.sqrt(np.mean(np.square(misses))) < 1.3
    for model in models:
        assert (model["scans"], model["accuracy"]["measured"]) == (1, False)
        parts = column(model, "posterior_sd"), column(model, "sampling_error")
        assert_allclose(column(model, "std_error"), np.hypot(*parts))


@pytest.mark.parametrize("method", list(LogisticRegression.METHODS)[1:])
def test_a_plain_coreset_is_measured_and_not_called_converged(coresets, method):
    """The prior keeps a coreset that has only one class of a rare level near the fit."""
    model = coresets.fit(TABLE, method=method, size=2000, prior="normal")
    full = full_data(TABLE, prior_scale=2.5)
    accuracy = model["accuracy"]
    assert (accuracy["measured"], accuracy["converged"]) == (True, False)
    theta = full.encoded(column(model))
    decrement = full.gradient(theta) @ np.linalg.solve(full.hessian(theta), full.gradient(theta))
    assert accuracy["distance"] == pytest.approx(np.sqrt(decrement / len(theta)), rel=1e-6)


def test_a_close_fit_gets_another_scan_if_its_standard_errors_are_in_doubt(coresets, tmp_path):
    """After three scans with this seed, two standard errors are over 10% too small."""
    task = TASKS["KDD"]
    if not has_data(task.file):
        pytest.skip(f"CORESETS_DATA has no {task.file}")
    model = coresets.fit(task.path(tmp_path), seed=6, **task.options)
    assert_matches(model, task.full_data(tmp_path), errors=0.02)


def test_scans_and_tolerance_set_how_far_to_go(coresets):
    two, five = (coresets.fit(TABLE, size=500, scans=scans) for scans in (2, 5))
    assert (two["scans"], five["scans"]) == (2, 5)
    assert not two["accuracy"]["converged"]
    assert FULL.distance(column(two)) < two["accuracy"]["distance"]
    assert_matches(coresets.fit(TABLE, size=500, tolerance=1e-5), FULL, distance=1e-5)


def test_the_exact_loss_turns_back_a_bad_step(coresets, monkeypatch):
    def wild(loss, prior, **options):
        return loss.posterior(prior, mode_of(loss, prior, **options).point + 5)

    monkeypatch.setattr(anchored, "mode_of", wild)  # The first anchor is found another way.
    model = coresets.fit(TABLE, size=1000, scans=3)
    assert FULL.distance(column(model)) < 1
    assert model["accuracy"]["distance"] < 10


def test_the_seed_alone_decides_the_draw(coresets, tmp_path):
    here, moved = write_parts(TABLE, tmp_path / "a", 3), write_parts(TABLE, tmp_path / "b", 3)
    first = coresets.fit(here, size=500, scans=1)
    assert coresets.fit(moved, size=500, scans=1) == first
    assert coresets.fit(here, size=500, scans=1, seed=1)["coefficients"] != first["coefficients"]


class TestPilot:
    @pytest.fixture(autouse=True)
    def every_table_is_large(self, monkeypatch):
        monkeypatch.setattr(pilot, "LEAST_CELLS", 0)
        monkeypatch.setattr(anchored, "LEAST_CELLS_TO_SPARE", 0)

    def test_it_spares_a_scan(self, coresets, tmp_path):
        model = coresets.fit(write_parts(TABLE, tmp_path / "data", parts=8), size=8000)
        assert_matches(model, FULL)
        assert (model["scans"], model["rows"]) == (2, len(TABLE))

    @pytest.mark.parametrize(("tolerance", "error"), [(0.1, 0.01), (0.002, 3e-4)])
    def test_a_skipped_hessian_is_close_and_is_named(self, coresets, tmp_path, tolerance, error):
        data = write_parts(TABLE, tmp_path / "data", parts=8)
        model = coresets.fit(data, size=8000, tolerance=tolerance)
        assert_allclose(column(model, "std_error"), FULL.std_errors, rtol=error)
        assert tolerance < 0.1 or "left out the Hessian" in model["notices"][-1]

    @pytest.mark.parametrize("order", ["y", "city", "member", "age", "income"])
    @pytest.mark.parametrize("ascending", [True, False])
    def test_files_sorted_within_mislead_it_harmlessly(self, coresets, tmp_path, order, ascending):
        table = TABLE.assign(file=TABLE.index % 8).sort_values(["file", order], ascending=ascending)
        model = coresets.fit(
            write_parts(table.drop(columns="file"), tmp_path / "data", 8), size=2000
        )
        assert_matches(model, FULL)
        assert model["scans"] <= 5
