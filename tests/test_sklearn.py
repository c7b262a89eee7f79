import pickle

import numpy as np
import polars as pl
import pytest
import sklearn
from scipy import sparse
from sklearn import linear_model, mixture
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning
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


def elastic_net(**given):
    """scikit-learn's own, solved as closely as it can be."""
    has_lasso = bool(given.get("l1_ratio"))
    if has_lasso and "penalty" in (params := linear_model.LogisticRegression().get_params()):
        given |= {"penalty": "elasticnet"} if params["penalty"] == "l2" else {}
    solver = "saga" if has_lasso else "newton-cholesky"
    return linear_model.LogisticRegression(solver=solver, tol=1e-10, max_iter=10**4, **given)


@pytest.mark.parametrize("target", ["lapsed", "cover"])
@pytest.mark.parametrize(
    "given",
    [
        {"C": 0.02},
        {"C": np.inf, "class_weight": "balanced"},
        {"C": 0.05, "l1_ratio": 1},
        {"l1_ratio": 0.5},
        {"C": 0.1, "fit_intercept": False},
        {"C": 0.05, "l1_ratio": 0.7, "fit_intercept": False},
    ],
    ids=str,
)
def test_the_usual_arguments_mean_what_they_do_in_scikit_learn(target, given):
    x, y = X.assign(age=X.age / 30 - 1, income=np.log(X.income)), policies(600)[target]
    x = x.drop(columns="one") if given.get("fit_intercept", True) else x
    ours, theirs = LogisticRegression(**given).fit(x, y), elastic_net(**given).fit(x, y)
    np.testing.assert_allclose(ours.predict_proba(x), theirs.predict_proba(x), atol=1e-5)
    if target == "lapsed" or given.get("l1_ratio") != 1:  # Else four classes leave a tie.
        np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-4)


def test_class_weights_multiply_the_rows_own_on_a_coreset():
    table = people(20_000)
    x, y = table[["age", "member"]], np.where(table.y, "yes", "no")
    given, weight = {"C": 0.001, "class_weight": {"yes": 3}}, np.resize([0.5, 2], 20_000)
    ours = LogisticRegression(size=1000, **given).fit(x, y, weight)
    np.testing.assert_allclose(ours.coef_, elastic_net(**given).fit(x, y, weight).coef_, rtol=1e-4)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("kind", "target"), [(PoissonRegressor, "claims"), (GammaRegressor, "cost")]
)
def test_counts_and_amounts_through_the_origin(kind, target, form):
    x, y = form(X.assign(none=0).to_numpy(float)), policies(600)[target]
    given = {"alpha": 0.1, "fit_intercept": False}
    ours = kind(**given).fit(x, y, WEIGHT)
    theirs = getattr(linear_model, kind.__name__)(solver="newton-cholesky", tol=1e-12, **given)
    np.testing.assert_allclose(ours.coef_, theirs.fit(x, y, WEIGHT).coef_, atol=1e-7)
    assert ours.intercept_ == 0


def test_max_iter_limits_the_scans_and_tol_asks_for_more():
    table = people(20_000)
    rows = table[["age", "income"]], table.y
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        assert LogisticRegression(size=5000, max_iter=2).fit(*rows).n_iter_ == 2
    strict = LogisticRegression(size=500, tol=1e-14).fit(*rows)
    assert strict.fit_.to_dict()["accuracy"]["distance"] <= 1e-5


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (LogisticRegression(C=0), "C == 0"),
        (LogisticRegression(l1_ratio=2), "l1_ratio == 2"),
        (LogisticRegression(C=1, prior_scale=1), "do not go with a penalty"),
        (LogisticRegression(max_iter=0), "`max_iter` cannot be 0"),
        (PoissonRegressor(l1_ratio=1), "Give alpha too"),
        (GaussianMixture(reg_covar=1, covariance_floor=1), "Give only one"),
    ],
    ids=str,
)
def test_arguments_that_make_no_sense_are_refused(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(X, TABLE.y)


@pytest.mark.parametrize("form", [lambda table: table, pl.from_pandas])
def test_a_fit_keeps_the_names_of_the_columns(form):
    x = form(X.rename(columns={"age": "Y"}))
    assert LogisticRegression().fit(x, TABLE.y).fit_.names == [
        "(intercept)",
        "Y",
        "income",
        "member",
    ]
    assert LinearRegression().fit(x, TABLE.y).fit_.names[1] == "Y"
    assert GaussianMixture().fit(x).fit_.features == ["Y", "income", "member"]


@pytest.mark.parametrize("shape", ["full", "diag", "tied", "spherical"])
def test_a_mixtures_floor_and_criteria_are_scikit_learns(shape):
    rows = blobs(600)[0] * [1, 2, 0.5]
    given = {"covariance_type": shape, "reg_covar": 0.05, "tol": 1e-9, "max_iter": 500}
    ours = GaussianMixture(3, **given).fit(rows)
    theirs = mixture.GaussianMixture(3, means_init=ours.means_, **given).fit(rows)
    # One parameter more would add 2 or more.
    assert ours.aic(rows) == pytest.approx(theirs.aic(rows), abs=1)
    assert ours.bic(rows) - ours.aic(rows) == pytest.approx(theirs.bic(rows) - theirs.aic(rows))
    single = (kind(**given).fit(rows) for kind in (GaussianMixture, mixture.GaussianMixture))
    assert next(single).bic(rows) == pytest.approx(next(single).bic(rows))


def test_a_mixtures_draws_have_every_column_and_follow_its_parameters():
    fitted = GaussianMixture(3, n_init=1).fit(blobs(600)[0].assign(b=7))
    draws, labels = fitted.sample(20_000)
    assert np.all(np.diff(labels) >= 0)
    assert np.all(draws[:, 1] == 7)
    np.testing.assert_allclose(draws[labels == 1].mean(axis=0), fitted.means_[1], atol=0.1)
    np.testing.assert_array_equal(draws, fitted.sample(20_000)[0])


def test_a_pickle_from_before_a_parameter_existed_gets_its_default():
    old = LogisticRegression().fit(X, TABLE.y)
    del old.C, old.max_iter
    assert pickle.loads(pickle.dumps(old)).get_params() == LogisticRegression().get_params()


@pytest.mark.parametrize(
    "name", ["Unnamed: 0", "__index_level_0__", "", " a,b ", "*", "[x]", "AGE"]
)
def test_no_name_of_a_column_changes_the_fit(name):
    x = X.rename(columns={"income": name})
    for kind in (LinearRegression, LogisticRegression):
        named, plain = (kind().fit(rows, TABLE.y) for rows in (x, x.to_numpy(float)))
        np.testing.assert_allclose(named.coef_, plain.coef_, atol=1e-9)


def test_weights_that_are_shares_change_no_coefficient():
    plain = LogisticRegression().fit(X, TABLE.y)
    shares = LogisticRegression().fit(X, TABLE.y, np.full(600, 1 / 600))
    np.testing.assert_allclose(shares.coef_, plain.coef_, rtol=1e-8)


def test_a_limit_on_the_scans_that_was_asked_for_only_warns():
    rows = people(20_000)
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        LogisticRegression(max_iter=1, size=300).fit(rows[["age", "income"]], rows.y)
