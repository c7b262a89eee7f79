"""``coresets fit gmm``, from files to ``model.json``."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.mixture import GaussianMixture

from benchmarks.generated import hard_case
from benchmarks.mixture_accuracy import has_found_far_component
from benchmarks.reference import mixture_log_density
from tests.tables import assert_same_mixture, blobs, write_parts

TABLE, LABELS = blobs(20_000)
BEST = GaussianMixture(3, n_init=3, tol=1e-6, random_state=0).fit(TABLE).score(TABLE)
methods = pytest.mark.parametrize("method", ["kmeans", "adaptive", "uniform"])


@pytest.fixture
def gmm(coresets):
    def fit(*inputs, **flags):
        return coresets.model_of("gmm", *inputs, **{"components": 3, "size": 1000} | flags)

    return fit


def score(model, table=TABLE):
    return mixture_log_density(model, table).mean()


@methods
def test_exact_steps_reach_the_full_data_fit_and_measure_it(gmm, tmp_path, method):
    model = gmm(write_parts(TABLE.iloc[np.argsort(LABELS)], tmp_path / "sorted", 9), method=method)
    accuracy = model["accuracy"]
    assert score(model) >= BEST - 0.002
    assert accuracy["log_likelihood"] == pytest.approx(score(model), abs=1e-10)
    assert (accuracy["source"], accuracy["converged"]) == ("fit", True)
    assert accuracy["history"] == sorted(accuracy["history"])
    assert model["scans"] <= 5


def test_a_second_scan_is_one_step_of_scikit_learn_from_the_single_pass(gmm):
    one, two = gmm(TABLE, scans=1, covariance_floor=0), gmm(TABLE, scans=2, covariance_floor=0)
    assert (one["scans"], one["accuracy"]["source"]) == (1, "coreset")
    assert (two["scans"], two["accuracy"]["source"]) == (2, "last scan")
    assert two["accuracy"]["log_likelihood"] == pytest.approx(score(one), abs=1e-10)
    peer = GaussianMixture(3, reg_covar=0, max_iter=1, weights_init=one["weights"])
    peer.set_params(means_init=one["means"], precisions_init=np.linalg.inv(one["covariances"]))
    with pytest.warns(Warning, match="did not converge"):
        peer.fit(TABLE)
    assert_allclose(two["means"], peer.means_, atol=1e-9)
    assert_allclose(two["covariances"], peer.covariances_, atol=1e-9)


@pytest.mark.parametrize("covariance", ["diag", "tied", "spherical"])
def test_each_covariance_type_does_as_well_as_scikit_learn(gmm, covariance):
    table = TABLE * [1, 3, 0.5]
    peer = GaussianMixture(3, covariance_type=covariance, n_init=3, random_state=0).fit(table)
    assert score(gmm(table, covariance=covariance), table) == pytest.approx(
        peer.score(table), abs=0.01
    )


def test_the_floor_follows_each_column(gmm):
    table = TABLE.assign(rare=TABLE.a > 9, kind=np.where(TABLE.b > 3, "up", "down"))
    model = gmm(table, components=1, covariance_floor=0.5, scans=2)
    x = table.assign(kind=table.kind == "up").to_numpy(float)
    assert model["features"] == ["a", "b", "c", "rare", "kind=up"]
    assert_allclose(model["covariances"][0], np.cov(x.T, ddof=0) + np.diag(0.5 * x.var(axis=0)))
    assert "follow the levels of 'kind'" in " ".join(model["notices"])


def test_scales_and_shifts_change_only_the_units(gmm):
    scale, shift = np.array([1e-12, 0.01, 1e15]), np.array([0, 1e6, -1e16])
    small = TABLE[:900]
    plain, wild = gmm(small), gmm(small * scale + shift)
    assert plain["accuracy"]["source"] == "whole table"
    assert_allclose((wild["means"] - shift) / scale, plain["means"], atol=1e-6)
    assert_allclose(wild["covariances"] / scale / scale[:, None], plain["covariances"], atol=1e-6)
    large = TABLE * scale + shift
    assert score(gmm(large), large) + np.log(scale).sum() >= BEST - 0.002


def test_float32_and_constant_columns(gmm):
    model = gmm(TABLE.astype("float32").assign(flat=0.1, word="same"))
    assert model["features"] == ["a", "b", "c"]
    assert model["notices"] == ["Left out as constant: 'flat', 'word'."]
    assert score(model) >= BEST - 0.002


def test_frequency_weights_equal_repeated_rows(gmm):
    copies = np.where(LABELS[:300] == 2, 5, 1)
    weighted = gmm(TABLE[:300].assign(n=copies), weight="n")
    assert_same_mixture(weighted, gmm(TABLE.loc[np.repeat(np.arange(300), copies)]), 0.02)


@methods
def test_repeated_rows_collapse_a_component_and_it_is_said(gmm, method):
    table = pd.concat([TABLE, pd.DataFrame([[20.0, 20, 20]] * 30_000, columns=TABLE.columns)])
    model = gmm(table, components=4, method=method)
    assert_allclose([model["weights"][0], *model["means"][0]], [0.6, 20, 20, 20])
    assert model["flat_directions"] == [3, 0, 0, 0]
    assert "component 0: that is a collapse" in model["notices"][0]


def test_weights_that_are_shares_draw_a_notice(gmm):
    assert "add up to 1," in gmm(TABLE[:500].assign(w=0.002), weight="w")["notices"][0]


def test_as_many_components_as_distinct_rows(gmm):
    model = gmm(TABLE.iloc[np.repeat([0, 1, 2], [5000, 300, 2])])
    assert_allclose(model["means"], TABLE[:3])
    assert_allclose(model["weights"], np.array([5000, 300, 2]) / 5302)


@pytest.mark.parametrize(("method", "width"), [("kmeans", 2), ("adaptive", 2), ("adaptive", 10)])
def test_one_pass_finds_a_far_component_that_a_uniform_sample_misses(gmm, tmp_path, method, width):
    folder = write_parts(hard_case(160_000, width, seed=1), tmp_path / "far", 16)
    options = {"components": 2, "size": 500, "scans": 1}
    models = (gmm(folder, method=method, seed=seed, **options) for seed in range(7))
    # If a draw misses once in 30, three of seven do so about once in 800.
    assert sum(has_found_far_component(model, 160_000) for model in models) >= 5


@pytest.mark.parametrize("seed", range(3))
def test_a_range_picks_the_true_count_however_heavy_the_rows(gmm, coresets, seed):
    model = gmm(TABLE.assign(n=1000), weight="n", components="1..6", size=600, seed=seed)
    assert len(model["weights"]) == 3
    assert [entry["components"] for entry in model["selection"]] == [1, 2, 3, 4, 5, 6]
    [best] = (row for row in coresets("inspect", coresets.out).out.splitlines() if "# best" in row)
    assert best.split()[0] == "3"


def test_a_laplace_mixture_is_recovered(gmm):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": np.append(rng.laplace(0, 1, 30_000), rng.laplace(15, 2, 10_000))})
    model = gmm(table, components=2, power=1, size=2000, tolerance=1e-5)
    assert model["distribution"] == "laplace"
    assert_allclose(model["weights"], [0.75, 0.25], atol=0.01)
    assert_allclose(np.ravel(model["means"]), [0, 15], atol=0.15)
    assert_allclose(np.ravel(model["covariances"]), [2, 8], rtol=0.08)


def test_summaries_merge_and_refit_with_any_count(gmm, coresets):
    def summarize(table, **flags):
        return coresets.folder_of("summarize", "gmm", table, size=2000, **{"components": 3} | flags)

    parts = [summarize(TABLE[k == LABELS]) for k in range(3)]
    merged = coresets.folder_of("merge", *parts)
    model = gmm(merged, components=None, size=None)
    assert (model["rows"], model["coreset_rows"]) == (len(TABLE), 2000)
    assert score(model) >= BEST - 0.03
    assert len(gmm(merged, components=2)["weights"]) == 2
    assert "--power cannot change" in coresets.refusal_of("fit", "gmm", merged, power=1)
    assert "--power is" in coresets.refusal_of("merge", parts[0], summarize(TABLE, power=1))
    assert "MODEL cannot change" in coresets.refusal_of("fit", "logistic", merged)


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (TABLE, {"components": None}, "Give --components"),
        (TABLE, {"components": "5..2"}, "a range such as 2..12"),
        (TABLE, {"components": 0}, "a count such as 5"),
        (TABLE, {"size": 2}, "--size 2 is too small for 3 components"),
        (TABLE, {"target": "a"}, "use --exclude"),
        (TABLE, {"method": "lewis"}, "'adaptive', 'kmeans', 'uniform'"),
        (TABLE.iloc[[0, 1] * 50], {}, "The table has only 2 distinct rows"),
        (TABLE.iloc[[0, 1] * 9000], {}, "Lower --components to 2 or fewer"),
        (TABLE * 0, {}, "Every feature is constant"),
        (TABLE.assign(d=TABLE.a > 8), {"covariance_floor": 0}, "Raise --covariance-floor"),
    ],
)
def test_refusals(coresets, table, flags, message):
    assert message in coresets.refusal_of("fit", "gmm", table, **{"components": 3} | flags)


def test_covariances_too_large_are_refused_before_any_scan(coresets, monkeypatch):
    monkeypatch.delattr("coresets.scan.scanner.Scanner.run")
    wide = pd.DataFrame(np.eye(3, 500)).add_prefix("x")
    assert "Lower --components" in coresets.refusal_of("fit", "gmm", wide, components=50)


def test_options_of_a_mixture_are_refused_elsewhere(coresets):
    assert "--components is for gmm, not logistic" in coresets.refusal(TABLE, components=2)


@pytest.mark.spark
def test_spark_equals_inline(spark, gmm, tmp_path):
    folder = write_parts(TABLE, tmp_path / "data", 3)
    assert_same_mixture(gmm(folder, engine="spark"), gmm(folder, engine="inline"), 1e-9)
