"""A site's own Spark and metastore, and the faults of a deployment, each told in one line."""

import json
import os
import subprocess
import sys
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import pytest

from coresets.engine.faults import check_known
from tests.tables import assert_same_fit, people, write_parts

ROOT, TABLE = Path(__file__).parents[2], people(2000)
OLD_SPARK = ROOT / "build" / "pyspark-3.5" / "pyspark"
QUICK = "spark.driver.extraJavaOptions -XX:TieredStopAtLevel=1\n"


def python(folder, *arguments, defaults="", **variables):
    (folder / "spark-defaults.conf").write_text(QUICK + defaults)
    environment = {name: v for name, v in os.environ.items() if not name.startswith("PYSPARK")}
    environment |= {"SPARK_CONF_DIR": str(folder), "SPARK_LOCAL_IP": "127.0.0.1"}
    environment |= {name: str(value) for name, value in variables.items()}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True)


def fit(folder, *arguments, **how):
    write_parts(TABLE, folder / "data", 2)
    job = "-m", "coresets", "fit", "logistic", "--target=y", "--out=fit"
    return python(folder, *job, *arguments, **how)


def refusal(outcome):
    assert (outcome.returncode, "Traceback" in outcome.stderr) == (2, False), outcome.stderr
    return outcome.stderr.splitlines()[-1]


@pytest.mark.skipif(not OLD_SPARK.is_dir(), reason="Run scripts/services spark-3.5.")
def test_another_spark_in_spark_home_and_its_hive_metastore(coresets, tmp_path):
    derby = f"jdbc:derby:{tmp_path}/metastore;create=true"
    (tmp_path / "hive-site.xml").write_text(
        "<configuration><property><name>javax.jdo.option.ConnectionURL</name>"
        f"<value>{derby}</value></property></configuration>"
    )
    create = (
        "from pyspark.sql import SparkSession as S; spark = S.builder.enableHiveSupport()"
        f".getOrCreate(); spark.catalog.createTable('people', '{tmp_path}/data', 'parquet')"
    )
    write_parts(TABLE, tmp_path / "data", 2)
    made = python(tmp_path, "-c", create, SPARK_HOME=OLD_SPARK, PYTHONPATH=OLD_SPARK.parent)
    assert made.returncode == 0, made.stderr
    outcome = fit(tmp_path, "--table=people", "--where=age > 30", SPARK_HOME=OLD_SPARK)
    assert outcome.returncode == 0, outcome.stderr
    model = json.loads((tmp_path / "fit" / "model.json").read_text())
    assert_same_fit(model, coresets.fit(TABLE[TABLE.age > 30]))


def test_spark_3_on_java_21_is_named():
    """With the words of Spark 3.5 on OpenJDK 21."""
    said = "sun.misc.Unsafe or java.nio.DirectByteBuffer.<init>(long, int) not available"
    with pytest.raises(ValueError, match="Use Java 17 or Spark 4"):
        check_known(f"java.lang.UnsupportedOperationException: {said}")


def test_a_spark_home_without_a_spark(tmp_path):
    assert "holds no Spark" in refusal(fit(tmp_path, "data", "--engine=spark", SPARK_HOME=tmp_path))


def test_a_summary_over_the_largest_result(tmp_path):
    outcome = fit(tmp_path, "data", "--engine=spark", defaults="spark.driver.maxResultSize 20k")
    assert "larger than spark.driver.maxResultSize, which is 20.0 KiB" in refusal(outcome)


def test_numpy_in_a_zip(tmp_path):
    """spark-submit puts its --py-files first on the driver's path."""
    with zipfile.ZipFile(tmp_path / "libraries.zip", "w") as archive:
        archive.write(distribution("numpy").locate_file("numpy/__init__.py"), "numpy/__init__.py")
    outcome = fit(tmp_path, "data", PYTHONPATH=tmp_path / "libraries.zip")
    assert "finds numpy in a zip" in refusal(outcome)


def test_workers_with_too_old_a_pyarrow(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import pyarrow; pyarrow.__version__ = '17.0.0'")
    (worker := tmp_path / "worker").write_text(
        f'#!/bin/sh\nPYTHONPATH="{tmp_path}:$PYTHONPATH" exec {sys.executable} "$@"'
    )
    worker.chmod(0o755)
    outcome = fit(tmp_path, "data", "--engine=spark", PYSPARK_PYTHON=worker)
    assert "has pyarrow 17.0.0" in refusal(outcome)


@pytest.mark.parametrize(("site", "cores"), [("", "2"), ("spark.executor.cores=8", None)])
def test_our_cluster_settings_yield_to_the_sites(tmp_path, site, cores):
    (tmp_path / "conf").mkdir()
    (tmp_path / "conf" / "spark-defaults.conf").write_text(site)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "spark-submit").symlink_to("/bin/echo")
    environment = {"SPARK_HOME": str(tmp_path), "PATH": os.environ["PATH"]}
    words = subprocess.check_output(
        [ROOT / "scripts" / "submit", "job.py"], env=environment, text=True
    )
    given = dict(word.split("=") for word in words.split() if "=" in word)
    assert (given.get("spark.executor.cores"), given["spark.speculation"]) == (cores, "true")
    assert "--properties-file" not in words
