"""Changing one import moves an MLlib pipeline over."""

import numpy as np
import pytest

from benchmarks.datasets import TASKS
from benchmarks.reference import maximum_likelihood
from tests.tables import blobs, people, policies, write_parts

pytestmark = pytest.mark.spark
TABLE = people(3000).assign(w=np.resize([1.0, 2, 0.5], 3000), share=1 / 3000, one=1.0, zero=0.0)
TABLE = TABLE.join(policies(3000)[["years", "claims", "cost"]])
TABLE["heavy"] = np.random.default_rng(0).integers(50, 150, 3000) * (TABLE.index % 7 > 0) * 1.0
TABLE["rate"] = TABLE.claims / (TABLE.claims + 2)
TABLE["kind"] = policies(3000).cover.astype("category").cat.codes.astype(float)


@pytest.fixture(scope="module")
def framed(session, tmp_path_factory):
    return lambda table: session.read.parquet(
        str(write_parts(table, tmp_path_factory.mktemp("rows"), 2))
    )


@pytest.fixture(scope="module")
def rows(framed):
    from pyspark.ml.feature import VectorAssembler

    assembler = VectorAssembler(
        inputCols=["zero", "age", "one", "income", "member"], outputCol="features"
    )
    varying = VectorAssembler(inputCols=["age", "member"], outputCol="x").transform(framed(TABLE))
    cached = assembler.transform(varying).withColumnRenamed("y", "label").cache()
    yield cached
    cached.unpersist()


def cells(model, rows, name):
    return np.array([row[0] for row in model.transform(rows).select(name).collect()])


def test_a_pipeline_on_flights_predicts_as_mllibs_does(framed, tmp_path):
    from pyspark.ml import Pipeline, PipelineModel, classification, feature

    from coresets import ml

    flights = TASKS["Flights"].table(tmp_path)[::8].dropna(subset="arr_delay")
    flights = flights[["carrier", "origin", "month", "distance", "hour"]].assign(
        late=(flights.arr_delay > 15).astype(float)
    )
    names = ["carrier", "origin"]
    steps = [
        feature.StringIndexer(inputCols=names, outputCols=["a", "b"]),
        feature.OneHotEncoder(inputCols=["a", "b"], outputCols=["c", "d"]),
        feature.VectorAssembler(inputCols=["month", "distance", "hour", "c", "d"], outputCol="x"),
    ]
    rows = framed(flights)
    ours, theirs = (
        Pipeline(
            stages=[
                *steps,
                module.LogisticRegression(featuresCol="x", labelCol="late", maxIter=200),
            ]
        )
        for module in (ml, classification)
    )
    ours.save(str(tmp_path / "pipeline"))
    ours = Pipeline.load(str(tmp_path / "pipeline"))
    assert isinstance(ours.getStages()[-1], ml.LogisticRegression)
    ours.fit(rows).save(str(tmp_path / "model"))
    models = PipelineModel.load(str(tmp_path / "model")), theirs.fit(rows)
    assert np.abs(np.subtract(*(cells(m, rows, "probability") for m in models))).max() < 0.005


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        (
            "LogisticRegression",
            {"regParam": 0.05, "weightCol": "w", "threshold": 0.3, "tol": 1e-10},
        ),
        *(
            ("GeneralizedLinearRegression", {"featuresCol": "x", "tol": 1e-10} | own)
            for own in [
                {"regParam": 0.3, "offsetCol": "years"},
                {"family": "poisson", "labelCol": "claims", "offsetCol": "years", "regParam": 0.2},
                {"family": "gamma", "link": "log", "labelCol": "cost", "weightCol": "w"},
                {"family": "tweedie", "variancePower": 1.4, "linkPower": 0.0, "labelCol": "cost"},
                {"family": "binomial", "link": "probit"},
                {"family": "poisson", "labelCol": "claims", "fitIntercept": False},
            ]
        ),
        ("LinearRegression", {"regParam": 0.3, "weightCol": "w"}),
        ("LinearRegression", {"regParam": 0.05, "elasticNetParam": 0.5, "tol": 1e-12}),
        (
            "LinearRegression",
            {
                "regParam": 0.05,
                "elasticNetParam": 1,
                "tol": 1e-12,
                "fitIntercept": False,
                "featuresCol": "x",
            },
        ),
        (
            "LogisticRegression",
            {"regParam": 0.1, "elasticNetParam": 0.6, "weightCol": "w", "tol": 1e-10},
        ),
        ("LinearRegression", {"weightCol": "share"}),
        ("LinearRegression", {"fitIntercept": False, "featuresCol": "x", "elasticNetParam": 0.5}),
    ],
)
def test_parameters_mean_what_they_do_in_mllib(rows, name, parameters):
    from pyspark.ml import classification, regression

    from coresets import ml

    peer = getattr(regression, name, None) or getattr(classification, name)
    ours, theirs = (kind(**parameters).fit(rows) for kind in (getattr(ml, name), peer))
    # MLlib's deviations divide by n − 1, which shows in a slope that the lasso has nearly taken.
    is_delicate = name == "LogisticRegression" and "elasticNetParam" in parameters
    tolerance = 3e-3 if is_delicate else 2e-4
    np.testing.assert_allclose(ours.coefficients, theirs.coefficients, rtol=tolerance, atol=1e-12)
    vectors = [row[0] for row in rows.select(ours.getFeaturesCol()).head(20)]
    assert list(map(ours.predict, vectors)) == pytest.approx(
        list(map(theirs.predict, vectors)), rel=1e-5, abs=1e-3
    )
    predictions = (cells(model, rows, ours.getPredictionCol()) for model in (ours, theirs))
    assert np.abs(np.subtract(*predictions)).mean() < 1e-3


@pytest.mark.parametrize(
    "parameters",
    [{}, {"family": "multinomial", "regParam": 0.05}, {"regParam": 0.03, "elasticNetParam": 0.7}],
)
def test_many_classes_mean_what_they_do_in_mllib(rows, parameters):
    from pyspark.ml import classification

    from coresets import ml

    parameters |= {"labelCol": "kind", "featuresCol": "x", "tol": 1e-10}
    ours, theirs = (own.LogisticRegression(**parameters).fit(rows) for own in (ml, classification))
    matrices = (model.coefficientMatrix.toArray() for model in (ours, theirs))
    np.testing.assert_allclose(*matrices, atol=1e-4)
    chances = (cells(model, rows, "probability") for model in (ours, theirs))
    np.testing.assert_allclose(*chances, atol=1e-4)


def test_a_link_that_is_not_ours_is_refused_and_not_replaced(rows):
    from coresets import ml

    with pytest.raises(ValueError, match="gamma family with the inverse link"):
        ml.GeneralizedLinearRegression(family="gamma", labelCol="cost").fit(rows)


def test_the_models_offer_the_tests_that_mllibs_summaries_do(rows):
    from pyspark.ml import regression

    from coresets import ml

    binomial = regression.GeneralizedLinearRegression(family="binomial", featuresCol="x", tol=1e-10)
    for ours, theirs in (
        (ml.LogisticRegression(featuresCol="x"), binomial),
        (ml.LinearRegression(featuresCol="x"), regression.LinearRegression(featuresCol="x")),
    ):
        model, summary = ours.fit(rows), theirs.fit(rows).summary
        for name in ("coefficientStandardErrors", "tValues", "pValues"):
            assert getattr(model, name) == pytest.approx(getattr(summary, name), rel=1e-3)
    with_constants = ml.LogisticRegression().fit(rows).pValues
    assert np.isnan(with_constants).tolist() == [True, False, True, False, False, False]
    assert np.isnan(ml.LogisticRegression(regParam=0.01, elasticNetParam=1).fit(rows).pValues).all()
    two = ml.LogisticRegression(featuresCol="x", family="multinomial").fit(rows)
    z = np.array(binomial.fit(rows).summary.tValues)
    np.testing.assert_allclose(two.tValues, [-z, z], rtol=1e-3)


@pytest.mark.parametrize(
    "parameters",
    [
        {"labelCol": "cost", "weightCol": "heavy"},
        {"labelCol": "cost", "weightCol": "heavy", "family": "gamma", "link": "log"},
        {"labelCol": "claims", "weightCol": "heavy", "family": "poisson"},
        {"labelCol": "claims", "family": "tweedie", "variancePower": 1.0},
        {"labelCol": "rate", "family": "binomial"},
        {"labelCol": "rate", "weightCol": "heavy", "family": "binomial", "link": "probit"},
    ],
    ids=str,
)
def test_weights_shares_and_dispersions_follow_mllibs_conventions(rows, parameters):
    from pyspark.ml import regression

    from coresets import ml

    parameters |= {"featuresCol": "x", "tol": 1e-10}
    ours, theirs = (m.GeneralizedLinearRegression(**parameters).fit(rows) for m in (ml, regression))
    np.testing.assert_allclose(ours.coefficients, theirs.coefficients, rtol=1e-5)
    for name in ("coefficientStandardErrors", "tValues", "pValues"):
        expected = getattr(theirs.summary, name)
        assert getattr(ours, name) == pytest.approx(expected, rel=1e-4, abs=1e-9)


def test_shares_are_no_classes(rows):
    from coresets import ml

    with pytest.raises(ValueError, match="holds shares"):
        ml.LogisticRegression(labelCol="rate", weightCol="w", family="binomial").fit(rows)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("LogisticRegression", {}),
        ("LinearRegression", {}),
        ("GeneralizedLinearRegression", {"family": "poisson", "labelCol": "claims"}),
    ],
)
def test_a_grid_is_fitted_from_shared_scans(rows, monkeypatch, name, settings):
    from pyspark.ml import tuning

    from coresets import ml
    from coresets.scan.scanner import Scanner

    stage, scans, run = getattr(ml, name)(**settings), [], Scanner.run
    grid = tuning.ParamGridBuilder().addGrid(stage.regParam, [0, 0.01, 0.1])
    if stage.hasParam("elasticNetParam"):
        grid = grid.addGrid(stage.elasticNetParam, [0, 0.5])
    maps = [*grid.build(), {stage.featuresCol: "x"}]
    monkeypatch.setattr(Scanner, "run", lambda *work: scans.append(work[1]) or run(*work))
    models = dict(stage.fitMultiple(rows, maps))
    shared, alone = len(scans), stage.fit(rows, maps[-2])
    assert shared == len(scans) - shared + 1
    np.testing.assert_allclose(models[len(maps) - 2].coefficients, alone.coefficients, rtol=1e-9)
    assert [models[n].getRegParam() for n in range(len(maps))] == [
        m.get(stage.regParam, 0) for m in maps
    ]
    assert (models[0].numFeatures, models[len(maps) - 1].numFeatures) == (5, 2)


def test_cross_validation_and_its_saving(rows, tmp_path):
    from pyspark.ml import evaluation, tuning

    from coresets import ml

    stage = ml.LinearRegression().setLabelCol("label").setMaxIter(5)
    grid = tuning.ParamGridBuilder().addGrid(stage.regParam, [100, 0]).build()
    search = tuning.CrossValidator(
        estimator=stage,
        estimatorParamMaps=grid,
        evaluator=evaluation.RegressionEvaluator(),
        numFolds=2,
        seed=0,
    )
    search.fit(rows).save(str(tmp_path / "search"))
    loaded = tuning.CrossValidatorModel.load(str(tmp_path / "search"))
    assert loaded.bestModel.getRegParam() == 0
    assert isinstance(loaded.getEstimator(), ml.LinearRegression)


def test_a_mixture_finds_the_blobs(framed):
    from pyspark.ml.feature import VectorAssembler

    from coresets import ml

    table, labels = blobs(2000)
    assembler = VectorAssembler(inputCols=["a", "one", "b", "c"], outputCol="features")
    rows = assembler.transform(framed(table.assign(one=1.0, label=labels)))
    scored = ml.GaussianMixture(k=3, seed=1).fit(rows).transform(rows)
    assert scored.where("prediction = label").count() > 1980


def test_a_coreset_feeds_any_learner_and_then_lets_every_row_through(rows, tmp_path):
    from pyspark.ml import Pipeline, PipelineModel, classification

    from coresets import ml

    learner = classification.LogisticRegression(weightCol="coreset_weight", tol=1e-9)
    model = Pipeline(stages=[Pipeline(stages=[ml.Coreset(size=400)]), learner]).fit(rows)
    trained_on = model.stages[-1].summary.predictions.select("coreset_weight", "city").collect()
    assert len(trained_on) <= 400
    assert sum(weight for weight, _ in trained_on) == pytest.approx(3000, rel=1e-4)
    model.save(str(tmp_path / "model"))
    full = cells(classification.LogisticRegression().fit(rows), rows, "probability")
    for same in (model, PipelineModel.load(str(tmp_path / "model"))):
        assert np.abs(cells(same, rows, "probability") - full).max() < 0.005
    assert ml.Coreset(size=50).fit(rows).transform(rows).count() == 3000
    assert ml.Coreset(model="gmm", k=2, size=50).transform(rows).count() == 50


@pytest.mark.parametrize(
    "parameters",
    [
        {"regParam": 0.1, "elasticNetParam": 1.5},
        {"regParam": 0.1, "standardization": False},
        {"fitIntercept": False},
        {"family": "ordinal"},
        {"aggregationDepth": 4},
        {"maxIters": 4},
    ],
)
def test_what_is_not_supported_is_refused(rows, parameters):
    from coresets import ml

    with pytest.raises(ValueError, match=list(parameters)[-1]):
        ml.LogisticRegression(**parameters).fit(rows)


def test_a_stray_value_on_the_right_side_changes_no_slope(framed):
    from pyspark.ml.feature import VectorAssembler

    from coresets import ml

    table = TABLE[["age", "y"]].astype(float)
    full = maximum_likelihood(table[["age"]], table.y, "binomial", steps=8).loc["age"]
    table.loc[len(table)] = 1e9, 1
    rows = VectorAssembler(inputCols=["age"], outputCol="features").transform(framed(table))
    [slope] = ml.LogisticRegression(labelCol="y").fit(rows).coefficients
    assert slope == pytest.approx(full.estimate, abs=0.2 * full.std_error)
