"""Scoring takes rows as fitting does, from files and from memory alike."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

import coresets as api
from tests.tables import blobs, homes, outcomes, people, visits, write_files

HOMES = homes(200)
ODD = HOMES[:4].assign(city=["Oslo", "Rome", None, "Lima"], age=[30, 30, 30, None])


@pytest.fixture(scope="module")
def fit():
    return api.fit("linear", HOMES, target="y")


@pytest.mark.parametrize("missing", [None, "drop"])
@pytest.mark.parametrize("unseen", [None, "missing", "baseline"])
def test_the_policies_are_those_of_the_command(fit, tmp_path, missing, unseen):
    fit.write_predictions(ODD, tmp_path / "out", missing=missing, unseen=unseen)
    written = pd.read_parquet(tmp_path / "out")
    assert written.prediction.notna().sum() == 1 + (unseen == "baseline")
    np.testing.assert_allclose(fit.predict(ODD, missing=missing, unseen=unseen), written.prediction)
    found = fit.interval(ODD, missing=missing, unseen=unseen)
    np.testing.assert_allclose(found, written[["lower", "upper"]])


def test_by_default_they_refuse(fit):
    with pytest.raises(ValueError, match=r"missing.*'age', 'city'.*`missing='drop'`"):
        fit.predict(ODD)
    with pytest.raises(ValueError, match="holds 'Rome'"):
        fit.predict(ODD[:2])
    with pytest.raises(ValueError, match="holds 'Rome'"):
        fit.predict(ODD, missing="drop", unseen="error")
    with pytest.raises(ValueError, match="`unseen` cannot be 'zero'"):
        fit.predict(ODD, unseen="zero")
    assert np.isnan(fit.predict(ODD[:2], unseen="missing")).tolist() == [False, True]


def test_every_model_takes_them():
    logistic = api.fit("logistic", people(400).drop(columns="city"), target="y")
    mixture = api.fit("gmm", points := blobs(200)[0], components=2, restarts=1)
    network = api.fit("network", counts := visits(200))
    mixtures = [mixture.responsibilities, mixture.log_density, mixture.anomaly_score]
    for rows, methods in [
        (people(3)[["age", "income", "member"]], [logistic.predict, logistic.interval]),
        (points[:3], mixtures),
        (counts[:3], [network.pseudo_log_likelihood]),
        (counts[:3], [lambda rows, **how: network.predict(rows, network.nodes[-1], **how)]),
    ]:
        gappy = rows.astype(float)
        gappy.iloc[1, 0] = np.nan
        for score, given in ((m, g) for m in methods for g in (gappy, gappy.to_numpy())):
            np.testing.assert_allclose(score(given, missing="drop"), score(rows)[::2])
            assert np.isnan(score(given, missing=None)[1]).all()
            assert np.isnan(score(given[1:2], missing=None)).all()
    assert mixture.predict(points[:2].to_numpy() * [[1], [np.nan]], missing=None)[1] == -1


def test_scoring_no_row_is_an_error(coresets, fit, tmp_path):
    fit.save(tmp_path / "fit")
    message = coresets.refusal_of("predict", tmp_path / "fit", ODD[1:3])
    assert "1 lack 'city', and 1 have a level of 'city' that the fit has not seen" in message


def test_a_level_that_is_taken_for_another_is_counted(fit):
    [notice] = fit.evaluate(HOMES[:3].assign(city=["OSLO", "oslo.", "Oslo"]))["notices"][:1]
    assert notice.startswith("In 'city', 2 values were taken for levels")


def test_a_fit_to_yes_and_no_scores_them_in_any_form(tmp_path):
    table = outcomes(owner=np.resize(["yes", "no", "no"], 30))
    text, typed = write_files(tmp_path / "a", csv=[table]), table.assign(owner=table.owner == "yes")
    fits = [api.fit("linear", rows, target="y") for rows in (text, table)]
    assert [fit.names[1] for fit in fits] == ["owner", "owner=yes"]
    means = table.groupby("owner").y.transform("mean")
    for fit in fits:
        for rows in (table, typed):
            np.testing.assert_allclose(fit.predict(rows), means)
        for rows in (text, table, typed, write_files(tmp_path / "b", parquet=[table])):
            assert fit.evaluate(rows)["metrics"]["rmse"] == pytest.approx(
                (table.y - means).std(ddof=0)
            )


@pytest.mark.parametrize("words", [["N"], ["T", "F", "N"], ["maybe"]])
def test_a_third_answer_is_not_taken_for_false(tmp_path, words):
    write_files(tmp_path / "old", csv=[outcomes(c=list("TF") * 5)])
    fit, new = api.fit("linear", tmp_path / "old", target="y"), outcomes(c=words * 3)
    for score, rows in (
        (fit.predict, new),
        (fit.evaluate, write_files(tmp_path / "new", csv=[new])),
    ):
        with pytest.raises(ValueError, match=words[-1]):
            score(rows)


def test_a_stored_level_is_not_missing_in_text(tmp_path):
    fit = api.fit("linear", table := outcomes(region=["NA", "EU"] * 5), target="y")
    assert fit.evaluate(write_files(tmp_path, csv=[table]))["rows"] == 10


@pytest.mark.parametrize("options", [{}, {"features": "A"}, {"target": "a", "features": "A"}])
def test_a_name_does_not_stand_in_for_its_twin(options):
    table = outcomes(a=np.arange(20) % 7, A=np.arange(20) % 3)
    fit = api.fit("linear", table, **{"target": "y"} | options)
    for score in (fit.predict, fit.evaluate):
        with pytest.raises(ValueError, match="no column 'A'"):
            score(table.drop(columns="A"))


def test_evaluate_refuses_a_target_that_a_fit_would():
    fit = api.fit("logistic", table := people(400).drop(columns="city"), target="y")
    with pytest.raises(ValueError, match="has the values '-1', '0', '1'"):
        fit.evaluate(table.assign(y=np.resize([-1, 0, 1], 400)))
    assert fit.evaluate(table.assign(y=2 * table.y - 1)) == fit.evaluate(table)


@pytest.mark.parametrize("zero_based", [False, True])
def test_libsvm_is_not_taken_for_vectors_that_are_one_place_off(tmp_path, zero_based):
    x = np.random.default_rng(0).normal(size=(50, 3))
    y = x @ [3, -3, 0] + np.resize([0.1, -0.1], 50)
    dump_svmlight_file(
        sparse.csr_matrix(x), y, str(path := tmp_path / "a.svm"), zero_based=zero_based
    )
    vectors = pd.DataFrame({"features": list(x), "label": y})
    of_text, of_vectors = (api.fit("linear", rows, target="label") for rows in (path, vectors))
    uses = [
        lambda: of_text.evaluate(vectors)["metrics"]["rmse"],
        lambda: of_vectors.evaluate(path)["metrics"]["rmse"],
        lambda: api.fit("linear", [of_text, of_vectors]).evaluate(vectors)["metrics"]["rmse"],
    ]
    for use in uses:
        if zero_based:
            assert use() < 0.11
        else:
            with pytest.raises(ValueError, match="one place off"):
                use()


def test_letters_stand_only_for_a_number_that_was_0_or_1():
    table = outcomes(flag=np.arange(20) % 2, age=np.arange(20))
    fit = api.fit("linear", table, target="y")
    np.testing.assert_allclose(fit.predict(table[:1].assign(flag="N")), fit.predict(table[:1]))
    with pytest.raises(ValueError, match="'age' holds 'N'"):
        fit.predict(table[:1].assign(age="N"))
