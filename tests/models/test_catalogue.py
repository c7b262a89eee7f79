"""A model is one line in the table, and nothing above the table names one."""

import ast
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import norm

from coresets import api
from coresets.models.catalogue import MODELS, Entry, model_for
from coresets.models.glm.bernoulli import BERNOULLI
from coresets.models.glm.model import Logistic
from coresets.solvers.loss import Pointwise
from tests.tables import people

PACKAGE = Path(api.__file__).parents[1]


@pytest.mark.parametrize(
    "package", ["cli", "flows", "fits", "scoring", "report", "scan", "solvers"]
)
def test_no_model_is_named_outside_the_models(package):
    names = {
        (path.name, node.value)
        for path in (PACKAGE / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and node.value in list(MODELS)
    }
    assert names == set()


@pytest.mark.parametrize("name", MODELS)
def test_the_help_names_a_models_methods_with_the_default_first(name):
    given = {"family": "poisson"} if name == "network" else {}
    methods, told = list(model_for(name, given).methods()), MODELS[name].options.declared["method"]
    assert [word for word in re.findall(r"\w+", told.help) if word in methods] == methods


def probit_terms(predictor, y):
    sign = 2 * y - 1
    margin = sign * predictor
    hazard = np.exp(norm.logpdf(margin) - norm.logcdf(margin))
    return Pointwise(-norm.logcdf(margin), -sign * hazard, hazard * (hazard + margin))


class Probit(Logistic):
    family = replace(BERNOULLI, pointwise=probit_terms, mean=norm.cdf)


def test_another_loss_gets_the_anchored_method_and_merges(monkeypatch):
    monkeypatch.setitem(MODELS, "probit", Entry(MODELS["logistic"].options, f"{__name__}:Probit"))
    table, options = people(20_000).drop(columns="city"), {"prior": "flat", "size": 1000}
    full = sm.Probit(table.y, sm.add_constant(table.drop(columns="y").astype(float))).fit(disp=0)
    direct = api.fit("probit", table, target="y", **options)
    halves = [api.summarize("probit", t, target="y", **options) for t in (table[::2], table[1::2])]
    for fit in (direct, api.fit("probit", halves, **options)):
        assert np.abs((fit.estimates - full.params) / full.bse).max() < 0.1
        np.testing.assert_allclose(fit.std_errors, full.bse, rtol=0.02)
