"""A fit is a value: it holds what scoring needs, and can do without its rows."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from coresets import fit, load
from tests.tables import blobs, homes, people, shops, visits

CASES = {
    "logistic": ("logistic", people(900), {"target": "y", "size": 200}),
    "unconverged": ("logistic", people(900), {"target": "y", "size": 200, "scans": 1, "l2": 0.1}),
    "pooled": ("logistic", shops(900, 60), {"target": "y", "exclude": "spent", "min_count": 20}),
    "absorbed": ("linear", shops(9000), {"target": "spent", "exclude": "y", "prior": "normal"}),
    "sketched": ("linear", homes(900), {"target": "y", "method": "srht", "size": 64, "draws": 10}),
    "gmm": ("gmm", blobs(900)[0][["a", "b"]], {"components": 2, "size": 200, "restarts": 1}),
    "gmm of one column": ("gmm", blobs(90)[0][["a"]], {"components": 1}),
    "network": ("network", visits(900), {"family": "mixed", "size": 200}),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    model, table, options = CASES[request.param]
    return fit(model, table, **options), table


def scored(fitted, table, folder):
    fitted.write_predictions(table, folder / "predictions")
    return pd.read_parquet(folder / "predictions"), fitted.evaluate(table)


def assert_scores_alike(one, other, table, folder):
    (rows, metrics), (others, other_metrics) = (scored(f, table, folder) for f in (one, other))
    assert_frame_equal(rows, others, check_exact=True)
    assert metrics == other_metrics


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_loaded_fit_scores_without_reading_its_summary(case, tmp_path, monkeypatch):
    fitted, table = case
    fitted.with_rows().save(tmp_path / "fit")
    monkeypatch.delattr("coresets.fits.files.load_summary")
    assert_scores_alike(load(tmp_path / "fit"), fitted, table, tmp_path)
    assert repr(load(tmp_path / "fit")) == repr(fitted.with_rows())


@pytest.mark.parametrize("has_rows", [False, True])
def test_saving_a_loaded_fit_gives_the_same_files(case, tmp_path, has_rows):
    (case[0].with_rows() if has_rows else case[0]).save(tmp_path / "first")
    load(tmp_path / "first").save(tmp_path / "second")
    assert contents(tmp_path / "second") == contents(tmp_path / "first")


def test_a_pickle_names_one_class_and_holds_only_files(case, tmp_path):
    fitted, table = case
    scored(fitted, table, tmp_path)
    content = pickle.dumps(fitted)
    assert [code.name for code, _, _ in pickletools.genops(content)].count("STACK_GLOBAL") == 1
    assert_scores_alike(pickle.loads(content), fitted, table, tmp_path)


def test_without_its_rows_a_fit_scores_as_before(case, tmp_path):
    fitted, table = case
    fitted.without_rows().save(tmp_path / "fit")
    shipped = load(tmp_path / "fit")
    assert_scores_alike(shipped, fitted, table, tmp_path)
    assert shipped.to_dict() == fitted.to_dict()
    assert not any(
        name.startswith(("summary", "coreset", "sketch")) for name in contents(tmp_path / "fit")
    )
    assert "<svg" in (tmp_path / "fit" / "report.html").read_text()


def test_nothing_that_a_caller_holds_can_change_a_fit(tmp_path):
    table = people(200)
    x, y = np.asfortranarray(table[["age", "income"]], float), table.y.to_numpy(float).copy()
    fitted = fit("logistic", (x, y))
    estimates, document = fitted.estimates, fitted.to_dict()
    x[:], y[:], fitted.estimates[:] = 0, 0, 0
    fitted.to_dict()["coefficients"].clear()
    with pytest.raises(AttributeError):
        fitted.estimates = None
    fitted.with_rows().save(tmp_path / "fit")
    assert fitted.to_dict() == document
    np.testing.assert_allclose(fit("logistic", tmp_path / "fit").estimates, estimates)


def test_a_fit_that_came_to_nan_is_never_handed_over(monkeypatch):
    monkeypatch.setattr("coresets.models.linear.solution.Regression.r_squared", float("nan"))
    with pytest.raises(ValueError, match="Out of range"):
        fit("linear", homes(100), target="y")
