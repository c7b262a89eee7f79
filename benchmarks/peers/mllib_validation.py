"""One fold of a lasso's ``CrossValidator``: ``mllib_validation.py INPUT PENALTIES OUT.json``.

As there, the fold's two sides are cached, and each fit to one is scored on the other.
The heap is larger than the other peers', to hold both that cache and the fit's own.
"""

import json
import sys
import time
from itertools import pairwise
from pathlib import Path

from pyspark.ml.classification import LogisticRegression
from pyspark.ml.evaluation import MulticlassClassificationEvaluator
from pyspark.ml.feature import RFormula
from pyspark.sql import SparkSession
from pyspark.sql.functions import rand

source, penalties, out = sys.argv[1:]
clock = [time.perf_counter()]
spark = SparkSession.builder.master("local[2]").config("spark.driver.memory", "14g").getOrCreate()
table = spark.read.parquet(source).withColumnRenamed("y", "label")
rows = RFormula(formula="label ~ .").fit(table).transform(table).select("features", "label")
rows = rows.withColumn("is_held", rand(0) < 0.2)
clock.append(time.perf_counter())

training, held = rows.filter(~rows.is_held).cache(), rows.filter(rows.is_held).cache()
training.count(), held.count()
clock.append(time.perf_counter())
for penalty in json.loads(penalties):
    model = LogisticRegression(regParam=penalty, elasticNetParam=1).fit(training)
    MulticlassClassificationEvaluator(metricName="logLoss").evaluate(model.transform(held))
    clock.append(time.perf_counter())

start, fold, *fits = (end - begin for begin, end in pairwise(clock))
Path(out).write_text(json.dumps({"start": start, "fold": fold, "fits": fits}))
