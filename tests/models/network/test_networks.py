"""``coresets fit network`` against statsmodels, scikit-learn and planted graphs."""

import csv
import json

import networkx
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

from benchmarks.datasets import DATA
from benchmarks.generated import gaussian_part, poisson_part
from benchmarks.harness import has_data
from benchmarks.network_accuracy import edge_f1
from benchmarks.reference import PoissonNetwork, coefficient_matrix, column
from tests.tables import assert_same_fit, visits, write_parts

GAUSSIAN = gaussian_part(0, 30_000, 12).to_pandas()
COUNTS = poisson_part(0, 30_000, 6).to_pandas()
MIXED = visits(20_000)
FULL = PoissonNetwork(COUNTS)
PEERS = {"gaussian": sm.OLS, "poisson": sm.Poisson, "bernoulli": sm.Logit}


@pytest.fixture
def network(coresets):
    return lambda *inputs, **flags: coresets.model_of("network", *inputs, **flags)


def peer(table, name, family, transform=lambda values: values):
    x = sm.add_constant(transform(table.drop(columns=name).astype(float)))
    y = transform(table[name].astype(float)) if family == "gaussian" else table[name].astype(float)
    return PEERS[family](y, x).fit(**{} if family == "gaussian" else {"disp": 0, "tol": 1e-12})


def hc3(full):
    """statsmodels gives HC0 under that name for anything but least squares."""
    x, rates, inverse = full.model.exog, full.predict(), full.cov_params().to_numpy()
    leverages = rates * np.sum(x @ inverse * x, axis=1)
    left_out = (full.model.endog - rates) / (1 - leverages)
    return np.linalg.norm(left_out[:, None] * x @ inverse, axis=0)


def edges_of(coresets):
    return pd.read_csv(coresets.out / "edges.csv")


@pytest.mark.parametrize("log1p", [None, True])
@pytest.mark.parametrize(
    ("table", "family", "expected"),
    [
        (MIXED[:800], "gaussian", ["gaussian"] * 4),
        (COUNTS[:800], "poisson", ["poisson"] * 6),
        (MIXED[:800], "mixed", ["gaussian", "poisson", "bernoulli", "poisson"]),
    ],
)
def test_nodes_of_a_whole_table_equal_statsmodels(network, table, family, expected, log1p):
    model = network(table, family=family, log1p=log1p)
    assert [node["family"] for node in model["nodes"].values()] == expected
    assert (model["accuracy"]["source"], model["scans"]) == ("whole table", 1)
    for name, node in model["nodes"].items():
        full = peer(table, name, node["family"], *[np.log1p] * bool(log1p))
        assert_allclose(column(node), full.params, rtol=1e-7)
        errors = np.maximum(full.bse, hc3(full)) if node["family"] == "poisson" else full.bse
        assert_allclose(column(node, "std_error"), errors, rtol=1e-7)


def test_gaussian_nodes_survive_a_huge_mean(network):
    table = GAUSSIAN.iloc[:2000, :4]
    moved = network(table.assign(x0=1e6 + 0.03 * table.x0))["nodes"]["x0"]
    assert_allclose(column(moved, "std_error"), 0.03 * peer(table, "x0", "gaussian").bse, rtol=1e-6)


def test_strengths_are_partial_correlations_in_any_units(network, coresets):
    network(GAUSSIAN * np.geomspace(1e-6, 1e6, 12), edges="all")
    edges, precision = edges_of(coresets), np.linalg.inv(GAUSSIAN.cov())
    partial = -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    expected = partial[edges.source.str[1:].astype(int), edges.target.str[1:].astype(int)]
    assert len(edges) == 66
    assert edges.strength.is_monotonic_decreasing
    assert_allclose(
        [edges.partial_correlation, edges.sign * edges.strength], [expected] * 2, atol=1e-10
    )
    assert_allclose(edges.std_error, (1 - expected**2) / 30_000**0.5, rtol=1e-3)
    network(GAUSSIAN, edges=5)
    assert_allclose(edges_of(coresets).strength, edges.strength[:5])


@pytest.mark.parametrize("flags", [{}, {"l1": 0.022}], ids=["significance", "lasso"])
@pytest.mark.parametrize(("table", "family"), [(GAUSSIAN, "gaussian"), (COUNTS, "poisson")])
def test_a_planted_graph_is_recovered(network, coresets, table, family, flags):
    network(table, family=family, size=2000, **flags)
    assert edge_f1(edges_of(coresets), table.shape[1]) == 1


@pytest.mark.parametrize("method", ["countsketch", "leverage", "uniform"])
def test_gaussian_errors_from_a_summary_are_as_large_as_stated(network, method):
    table, scores = GAUSSIAN.iloc[:, :5] ** 3, []
    full = network(table)
    for seed in range(12):
        for name, node in network(table, method=method, size=1000, seed=seed)["nodes"].items():
            scores += list((column(node) - column(full["nodes"][name])) / column(node, "std_error"))
    assert 0.8 < np.std(scores) < 1.2


@pytest.mark.parametrize("seed", range(3))
def test_anchored_counts_reach_the_full_network_from_sorted_splits(network, tmp_path, seed):
    folder = write_parts(COUNTS.sort_values(["x0", "x1"]), tmp_path / "sorted", 7)
    model = network(folder, family="poisson", size=1000, seed=seed)
    assert model["accuracy"]["converged"]
    assert FULL.distance(model) <= model["accuracy"]["distance"] <= 0.1
    assert model["scans"] <= 5
    assert_allclose(column(model["nodes"]["x0"], "std_error"), FULL.std_errors("x0"), rtol=0.12)


def test_msnbc(network):
    if not has_data("msnbc_counts.parquet"):
        pytest.skip("CORESETS_DATA has no msnbc_counts.parquet")
    model = network(DATA / "msnbc_counts.parquet", family="poisson", size=3000)
    assert PoissonNetwork(pd.read_parquet(DATA / "msnbc_counts.parquet")).distance(model) <= 0.1


@pytest.mark.parametrize("flags", [{"scans": 1}, {"method": "leverage"}, {"method": "uniform"}])
def test_an_unmeasured_distance_is_estimated(network, flags):
    model = network(COUNTS, family="poisson", size=1500, **flags)
    assert not model["accuracy"]["measured"]
    assert FULL.distance(model) == pytest.approx(model["accuracy"]["distance"], rel=0.5)


@pytest.mark.parametrize("families", [None, "*=gaussian", "clicks=gaussian,member=poisson"])
def test_a_mixed_network_from_a_coreset_is_close_in_every_node(network, coresets, families):
    model = network(MIXED, family="mixed", families=families, size=800)
    assert model["accuracy"]["converged"]
    for name, node in model["nodes"].items():
        full = peer(MIXED, name, node["family"])
        assert np.abs((column(node).to_numpy() - full.params) / full.bse).max() < 0.1
    assert families or "1 bernoulli, prior flat: 'member'" in coresets("inspect", coresets.out).out


def test_the_lasso_equals_scikit_learn_and_statsmodels(network):
    table = MIXED[:600].astype(float)
    model, x = network(MIXED[:600], family="mixed", l1=0.1), table / table.std(ddof=0)
    ours = coefficient_matrix(model).iloc[:, 1:] * table.std(ddof=0)
    lasso = Lasso(0.1, tol=1e-12).fit(x.drop(columns="minutes"), x.minutes)
    assert_allclose(
        ours.loc["minutes"].drop("minutes") / table.minutes.std(ddof=0), lasso.coef_, atol=1e-8
    )
    for name in ("clicks", "member"):
        regression = PEERS[model["nodes"][name]["family"]](
            table[name], sm.add_constant(x.drop(columns=name))
        )
        full = regression.fit_regularized(alpha=[0, 60, 60, 60], disp=0, acc=1e-12, qc_tol=1)
        assert_allclose(ours.loc[name].drop(name), full.params[1:], atol=1e-5)
    assert (ours.loc["member"] == 0).sum() > 1


@pytest.mark.parametrize("size", [400, 5000])
def test_zeros_and_huge_counts(network, size):
    rng, table = np.random.default_rng(0), COUNTS.iloc[:3000, :3]
    table = table.assign(none=0, rare=2 * (table.index < 2), huge=rng.poisson(1e9 * 1.5**table.x0))
    model = network(table, family="poisson", size=size, log1p=True)
    assert model["nodes"]["none"]["family"] == "constant"
    full = sm.GLM(
        table.huge,
        sm.add_constant(np.log1p(table[["x0", "x1", "x2", "rare"]])),
        sm.families.Poisson(),
    ).fit()
    assert_allclose(column(model["nodes"]["huge"]), full.params, atol=1e-6)
    assert model["accuracy"]["converged"]


@pytest.mark.parametrize("seed", range(4))
def test_a_hopelessly_small_coreset_is_close_or_is_no_success(coresets, tmp_path, seed):
    flags = {"family": "poisson", "size": 7, "seed": seed, "out": tmp_path / "fit"}
    status = coresets("fit", "network", COUNTS, **flags).status
    model = json.loads((tmp_path / "fit" / "model.json").read_text())
    assert status == 3 or (status == 0 and FULL.distance(model) < 1)


def test_flags_that_separate_each_other_move_no_other_coefficient(network):
    table = COUNTS[:500].assign(a=lambda t: t.index < 30, b=lambda t: t.index > 469)
    model, full = (
        network(table, family="mixed"),
        peer(table[~table.b].iloc[:, :-1], "a", "bernoulli"),
    )
    assert "separated for 'a ~ b', 'b ~ a'" in model["warnings"][0]
    assert_allclose(column(model["nodes"]["a"]).drop("b"), full.params, atol=1e-5)


def test_collinear_gaussian_columns_are_named_and_leave_the_other_predictions_alone(network):
    table = GAUSSIAN.iloc[:500, :3].assign(twin=lambda t: 2 * t.x0, flat=7.0)
    model = network(table)
    assert "Collinear or empty: 'x0', 'twin'" in model["notices"][1]
    predictions = (
        coefficient_matrix(model) @ sm.add_constant(table, has_constant="add").T.to_numpy()
    )
    assert_allclose(
        predictions.loc["x1"], peer(table.iloc[:, :3], "x1", "gaussian").fittedvalues, atol=1e-7
    )
    assert_allclose(predictions.loc[["twin", "flat"]].T, table[["twin", "flat"]], atol=1e-7)


def test_anchored_summaries_merge_and_stay_close(network, coresets):
    flags = {"family": "poisson", "size": 1500}
    parts = [
        coresets.folder_of("summarize", "network", COUNTS[a:b], **flags)
        for a, b in [(0, 300), (300, 12_000), (12_000, None)]
    ]
    model = network(coresets.folder_of("merge", *parts))
    assert (model["rows"], model["coreset_rows"], model["accuracy"]["measured"]) == (
        30_000,
        1500,
        False,
    )
    assert FULL.distance(model) < min(0.2, 2 * model["accuracy"]["distance"])
    assert "--family cannot change" in coresets.refusal_of(
        "fit", "network", parts[0], family="mixed"
    )


def test_names_stay_text_in_both_files(network, coresets):
    names = ["=SUM(A1)", '<a b="c">&', "-1,\n2", "bell\a"]
    network(GAUSSIAN.iloc[:500, :4].set_axis(names, axis=1), edges="all")
    with (coresets.out / "edges.csv").open(newline="") as file:
        cells = {row[end] for row in csv.DictReader(file) for end in ("source", "target")}
    assert cells == {"'=SUM(A1)", names[1], "'-1,\n2", names[3]}
    graph = networkx.read_graphml(coresets.out / "graph.graphml")
    assert list(graph) == [*names[:3], r"bell\x07"]
    strengths = sorted(values["strength"] for *_, values in graph.edges(data=True))
    assert_allclose(strengths[::-1], edges_of(coresets).strength)


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (COUNTS.assign(x2=COUNTS.x2 - 1), {"family": "poisson"}, "'x2' holds negative values"),
        (
            COUNTS.assign(x2=COUNTS.x2 + (COUNTS.index == 29_000) / 2),
            {"family": "poisson", "log1p": True},
            "'x2' holds fractions",
        ),
        (
            MIXED,
            {"family": "mixed", "families": "clicks=bernoulli"},
            "'clicks' holds values above 1",
        ),
        (MIXED, {"family": "mixed", "families": "clcks=poisson"}, "Did you mean 'clicks'?"),
        (MIXED, {"family": "mixed", "families": "clicks"}, "COLUMN=FAMILY"),
        (MIXED, {"families": "clicks=poisson"}, "is for --family mixed"),
        (MIXED, {"family": "poisson", "method": "qr"}, "'anchored', 'leverage', 'uniform'"),
        (MIXED.assign(city="Oslo"), {"features": "clicks,city"}, "'city' is not a number"),
        (MIXED.assign(one=1), {"features": "clicks,one"}, "two columns that vary"),
        (GAUSSIAN, {"log1p": True}, "'x0' holds values of −1 or less"),
        (GAUSSIAN[:10], {}, "10 rows cannot settle"),
        (
            pd.DataFrame(np.eye(3, 201)).add_prefix("x"),
            {"family": "poisson"},
            "Past the limit are 'x200'",
        ),
    ],
)
def test_refusals(coresets, table, flags, message):
    assert message in coresets.refusal_of("fit", "network", table, **flags)


@pytest.mark.spark
def test_spark_equals_inline(spark, network, tmp_path):
    folder = write_parts(MIXED, tmp_path / "data", 3)
    one, other = (network(folder, family="mixed", size=800, engine=e) for e in ("spark", "inline"))
    for name, node in one["nodes"].items():
        assert_same_fit(node, other["nodes"][name])
