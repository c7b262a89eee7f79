"""Overdispersed counts, amounts and bursts."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from benchmarks.reference import column, maximum_likelihood
from benchmarks.unkind import false_alarms, fitted, planted_f1
from benchmarks.unkind_tables import overdispersed_counts
from coresets import fit
from tests.tables import bursts, visits

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_independent_overdispersed_counts_have_no_edge_and_sandwich_errors():
    table = overdispersed_counts(100_000, 10, seed=0)
    model = fit("network", table, family="poisson").to_dict()
    assert (model["edges"]["count"], model["warnings"]) == (0, [])
    full = sm.GLM(table.x0, sm.add_constant(table.iloc[:, 1:]), sm.families.Poisson())
    assert_allclose(
        column(model["nodes"]["x0"], "std_error"), full.fit(cov_type="HC0").bse, rtol=0.1
    )


def test_few_of_a_hundred_such_tables_have_any():
    """At a true rate of 2%, this would fail under once in 100,000 times."""
    assert false_alarms(1000, range(100)) <= 10


def test_a_planted_overdispersed_graph_is_recovered():
    assert planted_f1(100_000, seed=0) >= 0.95


@pytest.mark.parametrize("log1p", [False, True])
def test_money_and_bytes_are_not_counts(log1p):
    rng = np.random.default_rng(0)
    interest = rng.lognormal(0, 0.5, 50_000)
    table = pd.DataFrame({"visits": rng.poisson(interest), "orders": rng.poisson(interest)})
    table["income"], table["bytes"] = rng.lognormal([10.5, 13], [0.6, 1], (50_000, 2)).astype(int).T
    model = fit("network", table, family="mixed", log1p=log1p).to_dict()
    assert [node["family"][0] for node in model["nodes"].values()] == list("ppgg")
    assert [(e["source"], e["target"]) for e in model["edges"]["strongest"]] == [
        ("visits", "orders")
    ]
    assert "Gaussian nodes: 'income', 'bytes'" in " ".join(model["notices"])


def test_a_gaussian_edge_that_one_row_makes_draws_a_warning():
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((2000, 3)), columns=list("abc"))
    table["c"] += table.a
    assert fit("network", table).to_dict()["warnings"] == []
    table.loc[0, ["b", "c"]] = 20
    assert "'b — c'" in fit("network", table).to_dict()["warnings"][0]


@pytest.mark.parametrize("way", ["direct", "merged", "streamed"])
def test_a_burst_on_one_day_does_not_derail_the_fit(way):
    table = pd.concat(bursts(50_000), ignore_index=True)
    model = fitted("network", table, way, family="poisson").to_dict()
    assert (model["edges"]["count"], model["warnings"]) == (15, [])
    for name in ("x0", "x1"):
        full = maximum_likelihood(table.drop(columns=name), table[name], "node", steps=15)
        assert ((column(model["nodes"][name]) - full.estimate) / full.std_error).abs().max() < 0.3


@pytest.mark.parametrize("code", [-999_999, -1e15])
@pytest.mark.parametrize("prior", [None, "normal"])
def test_a_node_has_no_prior_unless_it_is_named(prior, code):
    rng = np.random.default_rng(0)
    level = np.append(rng.standard_normal(19_999), code)
    table = pd.DataFrame({"level": level, "calls": rng.poisson(np.exp(level / 2))})
    model = fit("network", table, family="mixed", prior=prior).to_dict()
    full = sm.Poisson(table.calls[:-1], sm.add_constant(table.level[:-1])).fit(disp=0)
    gap = abs(column(model["nodes"]["calls"]).level - full.params.level) / full.bse.level
    assert (gap < 0.2) == (prior != "normal")


@pytest.mark.parametrize("size", [None, 500])
def test_a_node_that_a_flag_separates_draws_a_warning(size):
    table = visits(5000)
    assert fit("network", table, family="mixed", size=size).to_dict()["warnings"] == []
    table["returns"] *= ~table.member
    [warning] = fit("network", table, family="mixed", size=size).to_dict()["warnings"]
    assert "separated for 'returns ~ member'," in warning
