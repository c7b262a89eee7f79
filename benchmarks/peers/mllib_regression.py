"""MLlib's regressions with their default settings: ``mllib_regression.py KIND INPUT OUT.json``.

Text is encoded by ``RFormula``, and LIBSVM is read as Spark's sparse vectors.
"""

import json
import sys
from pathlib import Path

import numpy as np
from pyspark.ml.classification import LogisticRegression
from pyspark.ml.feature import RFormula, VectorAssembler
from pyspark.ml.regression import GeneralizedLinearRegression, LinearRegression
from pyspark.sql import SparkSession

kind, source, out = sys.argv[1:]
# Enough heap to keep every row cached between iterations.
spark = SparkSession.builder.master("local[2]").config("spark.driver.memory", "12g").getOrCreate()
if source.endswith(".libsvm"):
    # Stating the length spares Spark a pass. It counts indices from 1, as the file does.
    rows = spark.read.format("libsvm").option("numFeatures", 2000).load(source)
    names = [f"features[{index}]" for index in range(1, 2001)]
else:
    table = spark.read.parquet(source).withColumnRenamed("y", "label")
    names = [name for name in table.columns if name != "label"]
    if any(type_ == "string" for _, type_ in table.dtypes):
        rows = RFormula(formula="label ~ .").fit(table).transform(table)
        groups = rows.schema["features"].metadata["ml_attr"]["attrs"].values()
        places = {entry["idx"]: entry["name"] for group in groups for entry in group}
        names = [places[place].replace("_", "=") for place in range(len(places))]
    else:
        rows = VectorAssembler(inputCols=names, outputCol="features").transform(table)
if kind == "poisson":  # Unlike the others, it does not keep its rows between iterations.
    rows = rows.select("features", "label").cache()
kind = kind.removesuffix("-uncached")
estimators = {
    "linear": LinearRegression(),
    "poisson": GeneralizedLinearRegression(family="poisson"),
}
model = estimators.get(kind, LogisticRegression()).fit(rows)
if kind == "multinomial":
    table = np.column_stack([model.interceptVector, model.coefficientMatrix.toArray()])
    values = (table[1:] - table[0]).T.tolist()
else:
    values = [model.intercept, *model.coefficients]
estimates = dict(zip(["(intercept)", *names], values, strict=True))
iterations = model.summary.numIterations if kind == "poisson" else model.summary.totalIterations
Path(out).write_text(json.dumps({"estimates": estimates, "iterations": iterations}))
