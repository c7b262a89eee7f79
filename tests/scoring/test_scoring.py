"""``predict`` and ``evaluate``, against statsmodels and scikit-learn."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn import metrics

from benchmarks.reference import column, mixture_log_density
from coresets.scoring import scans
from tests.tables import blobs, full_data, homes, people, visits, write_parts

PEOPLE, HOMES = people(2000), homes(600)


@pytest.fixture
def predicted(coresets):
    return lambda *inputs, **flags: pd.read_parquet(coresets.folder_of("predict", *inputs, **flags))


@pytest.fixture
def evaluated(coresets):
    return lambda *inputs, **flags: json.loads(
        coresets("evaluate", *inputs, json=True, **flags).out
    )


@pytest.fixture
def fit(coresets):
    return coresets.folder_of("fit", "logistic", PEOPLE, target="y")


def test_logistic_predictions_and_intervals(fit, predicted, tmp_path):
    new = people(500, seed=1).assign(id=range(500))
    rows = predicted(
        fit, write_parts(new.drop(columns="y"), tmp_path / "new", parts=12), keep="id,CITY"
    )
    full = smf.logit("y ~ age + income + member + city", PEOPLE).fit(disp=False, tol=1e-12)
    expected = full.get_prediction(new).summary_frame()[["predicted", "ci_lower", "ci_upper"]]
    assert list(rows) == ["id", "city", "prediction", "probability", "lower", "upper"]
    assert rows[["id", "city"]].equals(new[["id", "city"]])
    np.testing.assert_allclose(rows[["probability", "lower", "upper"]], expected, atol=1e-9)
    np.testing.assert_array_equal(rows.prediction, expected.predicted > 0.5)


@pytest.mark.parametrize("no_intercept", [None, True])
def test_linear_predictions_and_metrics(coresets, predicted, evaluated, no_intercept):
    flags = {"target": "y", "features": "area,age", "no_intercept": no_intercept}
    fit, new = coresets.folder_of("fit", "linear", HOMES, **flags), homes(300, seed=1)
    formula = "y ~ area + age" + " - 1" * bool(no_intercept)
    full, refit = (smf.ols(formula, table).fit() for table in (HOMES, new))
    expected = full.get_prediction(new).summary_frame()
    np.testing.assert_allclose(
        predicted(fit, new), expected[["mean", "mean_se", "obs_ci_lower", "obs_ci_upper"]]
    )
    gap = full.params - refit.params
    assert evaluated(fit, new)["metrics"] == pytest.approx(
        {
            "mean_squared_error": metrics.mean_squared_error(new.y, expected["mean"]),
            "rmse": metrics.root_mean_squared_error(new.y, expected["mean"]),
            "mean_absolute_error": metrics.mean_absolute_error(new.y, expected["mean"]),
            "r_squared": metrics.r2_score(new.y, expected["mean"]),
            "interval_coverage": new.y.between(expected.obs_ci_lower, expected.obs_ci_upper).mean(),
            "distance": np.sqrt(gap @ np.linalg.solve(refit.cov_params(), gap) / len(gap)),
        }
    )


@pytest.mark.parametrize("threshold", [None, 0.3])
def test_logistic_metrics_with_weights(coresets, predicted, evaluated, threshold):
    table = PEOPLE.assign(w=np.resize([1, 2, 0.5], 2000))
    model, fit = coresets.fit(table, weight="w", size=1000, scans=1), coresets.out
    y, p, weighted = table.y, predicted(fit, table).probability, {"sample_weight": table.w}
    found, called = evaluated(fit, table, threshold=threshold)["metrics"], p > (threshold or 0.5)
    assert (predicted(fit, table, threshold=threshold).prediction == called).all()
    area = metrics.average_precision_score(y, p, **weighted)
    assert found.pop("pr_auc") == pytest.approx(area, abs=1e-4)
    kinds = "true_negatives", "false_positives", "false_negatives", "true_positives"
    counts = metrics.confusion_matrix(y, called, **weighted).ravel()
    assert [found.pop(kind) for kind in kinds] == pytest.approx(counts)
    distance = full_data(PEOPLE, table.w).distance(column(model))
    assert found.pop("distance") == pytest.approx(distance, rel=0.05)
    assert found.pop("roc_auc") == pytest.approx(metrics.roc_auc_score(y, p, **weighted), abs=1e-5)
    assert found == pytest.approx(
        {
            "log_loss": metrics.log_loss(y, p, **weighted),
            "brier_score": metrics.brier_score_loss(y, p, **weighted),
            "accuracy": metrics.accuracy_score(y, called, **weighted),
            "precision": metrics.precision_score(y, called, **weighted),
            "recall": metrics.recall_score(y, called, **weighted),
            "threshold": threshold or 0.5,
        }
    )
    assert "had the weight 'w'" in coresets("evaluate", fit, PEOPLE).out
    assert evaluated(fit, table, where="y = 1")["metrics"]["roc_auc"] is None


def test_a_threshold_is_a_probability_of_two_classes(coresets):
    coresets.model_of("linear", PEOPLE, target="age")
    assert (
        "is for logistic and probit"
        in coresets("evaluate", coresets.out, PEOPLE, threshold=0.3).err
    )
    assert "--threshold cannot be" in coresets("evaluate", coresets.out, PEOPLE, threshold=3).err


def test_mixtures(coresets, predicted, evaluated):
    table, labels = blobs(600)
    model, fit = coresets.model_of("gmm", table, components=3), coresets.out
    rows, expected = predicted(fit, table), mixture_log_density(model, table)
    np.testing.assert_allclose(rows.log_density, expected)
    np.testing.assert_allclose(rows.filter(like="probability_").sum(axis=1), 1)
    assert (rows.component == labels).mean() > 0.99
    assert rows.anomaly_score.max() == pytest.approx(np.log10(600))
    assert evaluated(fit, table)["metrics"]["log_likelihood"] == pytest.approx(expected.mean())


def test_networks(coresets, predicted, evaluated):
    table = visits(600)
    fit = coresets.folder_of("fit", "network", table, family="mixed")
    expected = smf.poisson("clicks ~ minutes + member + returns", table).fit(disp=False).predict()
    np.testing.assert_allclose(predicted(fit, table).predicted_clicks, expected, rtol=1e-7)
    error = metrics.root_mean_squared_error(table.clicks, expected)
    assert evaluated(fit, table)["metrics"]["rmse"]["clicks"] == pytest.approx(error)
    assert "rmse clicks" in coresets("evaluate", fit, table).out


def test_missing_values_and_unseen_levels(coresets, fit, predicted, evaluated):
    odd = PEOPLE[:6].assign(
        city=["Oslo", "OSLO.", "Rome", "Apia", None, "Oslo"],
        age=[30.0] * 5 + [None],
        income=1,
        member=True,
    )
    p = predicted(fit, odd).probability
    assert p.isna().tolist() == [False, False, True, False, True, True]
    assert p[0] == p[1] != p[3]
    assert predicted(fit, odd, unseen="baseline").probability[2] == p[3]
    assert predicted(fit, odd, missing="drop", keep="city").city.tolist() == [
        "Oslo",
        "OSLO.",
        "Apia",
    ]
    assert "holds 'Rome'" in coresets.refusal_of("predict", fit, odd, unseen="error")
    assert "missing values" in coresets.refusal_of("predict", fit, odd, missing="error")
    record = evaluated(fit, odd)
    assert [record[key] for key in ("rows", "rows_dropped", "missing", "unseen")] == [
        3,
        3,
        {"age": 1, "city": 1},
        {"city": 1},
    ]


def test_a_csv_is_read_as_the_fit_needs(fit, predicted, tmp_path):
    rows = PEOPLE[~PEOPLE.member][:5]
    rows.assign(member="N", id="007").rename(columns=str.upper).to_csv(
        tmp_path / "new.csv", index=False
    )
    found = predicted(fit, tmp_path / "new.csv", keep="id")
    assert set(found.ID) == {"007"}
    np.testing.assert_allclose(found.probability, predicted(fit, rows).probability)


def test_long_splits_are_written_in_several_files(coresets, fit, predicted, monkeypatch):
    monkeypatch.setattr(scans, "_FILE_BYTES", 1)
    table = people(140_000).assign(id=range(140_000))
    assert predicted(fit, table, keep="id").id.tolist() == list(range(140_000))
    assert len(list(coresets.out.glob("part-*"))) == 2


@pytest.mark.parametrize(
    ("table", "flags", "cause"),
    [
        (PEOPLE.drop(columns="age"), {}, "no column 'age'"),
        (PEOPLE.assign(age="old"), {}, "where the model has a number"),
        (PEOPLE, {"keep": "idd"}, "--keep"),
        (PEOPLE.assign(lower=1), {"keep": "*"}, "their own 'lower'"),
    ],
)
def test_rows_that_do_not_suit_the_fit_are_refused(coresets, fit, table, flags, cause):
    assert cause in coresets.refusal_of("predict", fit, table, **flags)
    assert not list(coresets.folder.glob(".*"))


def test_predictions_replace_only_predictions(coresets, fit):
    out = coresets.folder_of("predict", fit, PEOPLE)
    assert len(pd.read_parquet(coresets.folder_of("predict", fit, PEOPLE[:9], out=out))) == 9
    assert "did not write" in coresets.refusal_of("predict", fit, PEOPLE, out=fit)
    assert "is a summary" in coresets.refusal_of("predict", coresets.summarize(PEOPLE), PEOPLE)


@pytest.mark.spark
def test_spark_gives_the_same(spark, fit, predicted, evaluated, tmp_path):
    folder = write_parts(PEOPLE, tmp_path / "rows", parts=3)
    assert predicted(fit, folder, engine="spark").equals(predicted(fit, folder))
    assert evaluated(fit, folder, engine="spark") == evaluated(fit, folder)


def test_a_fit_remembers_which_words_are_missing(coresets, evaluated, tmp_path):
    PEOPLE.assign(age=PEOPLE.age.mask(PEOPLE.index < 7, -999).astype(int)).to_csv(
        path := tmp_path / "people.csv", index=False
    )
    fit = coresets.folder_of("fit", "logistic", path, target="y", na="-999")
    assert evaluated(fit, path)["missing"] == {"age": 7}
    assert evaluated(fit, path, na="NA")["missing"] == {}
    assert evaluated(fit, PEOPLE)["rows"] == len(PEOPLE)
