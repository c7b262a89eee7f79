import numpy as np
import pytest
import sklearn
from sklearn import linear_model, mixture
from sklearn.base import is_classifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import check_estimator

from coresets.sklearn import (
    GammaRegressor,
    GaussianMixture,
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    TweedieRegressor,
)
from tests.tables import blobs, people, policies

TABLE = people(600)
X = TABLE[["age", "income", "member"]].assign(income=TABLE.income / 1e4, one=1.0)
WEIGHT = np.resize([0, 1, 2.5], 600)


@pytest.mark.filterwarnings(
    "ignore:The rows do not settle", "ignore::sklearn.exceptions.SkipTestWarning"
)
@pytest.mark.parametrize(
    "estimator",
    [
        LogisticRegression(),
        LinearRegression(),
        GaussianMixture(n_init=1),
        PoissonRegressor(),
        GammaRegressor(),
        TweedieRegressor(),
    ],
    ids=str,
)
def test_scikit_learns_own_checks(estimator):
    results = check_estimator(estimator, on_fail=None)
    assert len(results) > 40
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    if sklearn.__version__.startswith("1.6.") and is_classifier(estimator):
        # That release gives the weighted rows two other classes than the repeated ones.
        failed = {name: e for name, e in failed.items() if "sample_weight_equivalence" not in name}
    assert failed == {}


def test_logistic_regression_equals_scikit_learns():
    y = np.where(TABLE.y, "yes", "no")
    ours = LogisticRegression(prior="flat").fit(X, y, WEIGHT)
    theirs = linear_model.LogisticRegression(C=np.inf, tol=1e-12, solver="newton-cholesky")
    theirs.fit(X.iloc[:, :3], y, WEIGHT)
    np.testing.assert_allclose(
        ours.predict_proba(X), theirs.predict_proba(X.iloc[:, :3]), atol=1e-9
    )
    np.testing.assert_array_equal(ours.predict(X), theirs.predict(X.iloc[:, :3]))
    np.testing.assert_allclose(ours.coef_[0], [*theirs.coef_[0], 0], rtol=1e-7)


def test_many_classes_equal_scikit_learns():
    y, x = policies(600).cover, X.iloc[:, :3]
    ours = LogisticRegression(prior="flat").fit(x, y, WEIGHT)
    theirs = linear_model.LogisticRegression(C=np.inf, tol=1e-12, solver="newton-cholesky")
    theirs.fit(x, y, WEIGHT)
    np.testing.assert_allclose(ours.predict_proba(x), theirs.predict_proba(x), atol=1e-7)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    np.testing.assert_array_equal(ours.predict(x), theirs.predict(x))


@pytest.mark.parametrize("alpha", [0, 0.3])
@pytest.mark.parametrize(
    ("kind", "target", "more"),
    [
        (PoissonRegressor, "claims", {}),
        (GammaRegressor, "cost", {}),
        (TweedieRegressor, "paid", {"power": 1.3}),
    ],
)
def test_counts_and_amounts_equal_scikit_learns(kind, target, more, alpha):
    y, x = policies(600)[target], X.iloc[:, :3]
    ours = kind(alpha=alpha, **more).fit(x, y, WEIGHT)
    theirs = getattr(linear_model, kind.__name__)(
        alpha=alpha, solver="newton-cholesky", tol=1e-12, **more
    )
    np.testing.assert_allclose(ours.predict(x), theirs.fit(x, y, WEIGHT).predict(x), rtol=1e-6)
    assert ours.score(x, y) == pytest.approx(theirs.score(x, y))


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_linear_regression_equals_scikit_learns(fit_intercept):
    ours, theirs = (
        kind(fit_intercept=fit_intercept).fit(X, TABLE.y, WEIGHT)
        for kind in (LinearRegression, linear_model.LinearRegression)
    )
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-10)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-10)


def test_a_mixture_scores_as_scikit_learn_does_with_its_parameters():
    rows = blobs(600)[0].to_numpy()
    ours, theirs = GaussianMixture(3).fit(rows), mixture.GaussianMixture(3)
    theirs.weights_, theirs.means_ = ours.weights_, ours.means_
    theirs.precisions_cholesky_ = np.linalg.inv(np.linalg.cholesky(ours.covariances_)).mT
    np.testing.assert_allclose(ours.score_samples(rows), theirs.score_samples(rows))
    np.testing.assert_allclose(ours.predict_proba(rows), theirs.predict_proba(rows), atol=1e-12)


def test_a_search_over_a_sparse_pipeline():
    pipeline = make_pipeline(OneHotEncoder(handle_unknown="ignore"), LogisticRegression())
    grid = {"logisticregression__prior_scale": [1e-4, 1]}
    search = GridSearchCV(pipeline, grid, scoring="neg_log_loss", cv=2)
    assert search.fit(TABLE[["city", "member"]], TABLE.y).best_index_ == 1
