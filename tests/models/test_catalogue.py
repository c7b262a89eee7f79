"""A model is one line in the table, and nothing above the table names one."""

import ast
import re
from pathlib import Path

import pytest

from coresets import api
from coresets.models.catalogue import MODELS, model_for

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
