"""Our fit in the session that MLlib gets: ``coresets_frame.py files|computed INPUT OUT.json``.

With SPARK_REMOTE set, the session is that server's.
"""

import json
import os
import sys
from pathlib import Path

from pyspark.sql import SparkSession

import coresets

kind, source, out = sys.argv[1:]
local = {"spark.master": "local[2]", "spark.driver.memory": "12g"}
spark = SparkSession.builder.config(map={} if "SPARK_REMOTE" in os.environ else local).getOrCreate()
table = spark.read.parquet(source)
if kind == "computed":  # Any computed column means that the rows have to come from Spark.
    table = table.withColumn("y", table.y > 0)
Path(out).write_text(json.dumps(coresets.fit("logistic", table, target="y").to_dict()))
