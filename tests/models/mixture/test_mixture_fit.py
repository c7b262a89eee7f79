import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import adjusted_rand_score

from benchmarks.reference import mixture_log_density
from coresets import load
from coresets.errors import InputError
from tests.tables import blobs

TABLE, LABELS = blobs(30_000)


@pytest.fixture
def model(coresets):
    return coresets.model_of("gmm", TABLE, components=3, size=3000)


@pytest.fixture
def fit(coresets, model):
    return load(coresets.out)


def test_rows_get_densities_and_components(fit, model):
    expected = mixture_log_density(model, TABLE)
    for rows in (TABLE[["c", "a", "b"]].assign(more="x"), pa.table(TABLE), TABLE.to_numpy()):
        assert_allclose(fit.log_density(rows), expected)
    assert_allclose(fit.responsibilities(TABLE).mean(axis=0), fit.weights, atol=5e-3)
    assert adjusted_rand_score(LABELS, fit.predict(TABLE)) > 0.95
    assert fit.predict(TABLE[:0]).shape == (0,)


def test_an_anomaly_score_of_k_marks_one_row_in_ten_to_the_k(fit):
    scores = fit.anomaly_score(TABLE)
    assert_allclose([(scores > k).mean() for k in (0.5, 1, 2)], [10**-0.5, 0.1, 0.01], rtol=0.25)
    further = fit.anomaly_score([[0, 0, height] for height in (20, 30, 1000)])
    assert 4 < further[0] < further[1] < further[2]


def test_samples_resemble_the_table(fit):
    rows, labels = fit.sample(100_000, seed=0)
    assert_allclose(np.bincount(labels) / len(labels), fit.weights, atol=0.01)
    assert_allclose(np.cov(rows.T), TABLE.cov(), atol=0.25)
    assert np.array_equal(rows, fit.sample(100_000, seed=0)[0])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (TABLE[["a", "b"]], "no column 'c'"),
        (TABLE.assign(b=np.nan), "missing or infinite values in 'b'"),
        (TABLE.assign(b="one"), "where the model has a number"),
        ([1, 2, 3], "a row for each case"),
    ],
)
def test_rows_that_do_not_fit_are_refused(fit, rows, message):
    with pytest.raises(InputError, match=message):
        fit.log_density(rows)


def test_levels_are_matched_by_name(coresets):
    table = TABLE[:500].assign(kind=np.where(LABELS[:500], "b", "a"))
    model = coresets.model_of("gmm", table, components=2)
    expected = mixture_log_density(model, table.assign(**{"kind=b": table.kind == "b"}))
    assert_allclose(load(coresets.out).log_density(table.astype({"kind": "category"})), expected)
    with pytest.raises(InputError, match="holds 'z', which the fit has not seen"):
        load(coresets.out).log_density(table.assign(kind="z"))
