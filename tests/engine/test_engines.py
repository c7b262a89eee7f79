import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from coresets.data import pilot
from coresets.engine.faults import check_known
from coresets.engine.inline import InlineEngine
from coresets.engine.scan import fan_in_for
from coresets.engine.spark import SparkEngine
from coresets.errors import InputError
from tests.tables import assert_same_fit, people, write_parts

TABLE = people(20_000).sort_values("y")
ROOT = Path(__file__).parents[2]


def tracing():
    """A scan whose summary is the tree of merges, and the processes that made them."""

    class Tracing:
        def map(self, split):
            return split, set()

        def merge(self, parts):
            return [tree for tree, _ in parts], {os.getpid()}.union(*(pids for _, pids in parts))

    return Tracing()


@pytest.mark.parametrize("cores", [1, 2, 5])
def test_the_inline_tree_keeps_the_order_of_the_splits(cores):
    done = []
    tree, _ = InlineEngine(cores).run(tracing(), range(7), 3, done.append)
    assert tree == [[0, 1, 2], [3, 4, 5], [6]]
    assert done == [1, 2, 3, 4, 5, 6, 7]


def test_large_summaries_merge_a_few_at_a_time():
    assert [fan_in_for(megabytes << 20) for megabytes in (1, 64, 1000)] == [8, 4, 2]


@pytest.mark.spark
@pytest.mark.parametrize(("splits", "fan_in"), [(1, 8), (16, 8), (9, 2)])
def test_executors_build_the_same_tree(spark, splits, fan_in):
    done = []
    tree, processes = spark.run(tracing(), range(splits), fan_in, done.append)
    assert tree == InlineEngine().run(tracing(), range(splits), fan_in, lambda _: None)[0]
    assert os.getpid() not in processes
    assert done[-1] == splits


@pytest.mark.spark
@pytest.mark.parametrize("least_cells", [10**9, 0], ids=["first scan", "pilot"])
def test_failed_and_retried_tasks_change_nothing(
    spark, coresets, tmp_path, monkeypatch, least_cells
):
    folder, failures, run = (
        write_parts(TABLE, tmp_path / "data", 16),
        tmp_path / "failed",
        SparkEngine.run,
    )

    class Flaky:
        def __init__(self, scan):
            self.scan = scan

        def map(self, split):
            return self._after_a_failure("map", self.scan.map(split))

        def merge(self, parts):
            return self._after_a_failure("merge", self.scan.merge(parts))

        def _after_a_failure(self, step, summary):
            from pyspark import TaskContext

            task = TaskContext.get()
            if (task.partitionId(), task.attemptNumber()) == (1, 0):
                with failures.open("a") as log:
                    print(step, file=log)
                raise RuntimeError("a passing fault")
            return summary

    monkeypatch.setattr(pilot, "LEAST_CELLS", least_cells)
    monkeypatch.setattr(SparkEngine, "run", lambda self, scan, *rest: run(self, Flaky(scan), *rest))
    retried = coresets.fit(folder, size=500, scans=2, engine="spark")
    assert failures.read_text().split() == ["map", "merge"] * 2
    assert_same_fit(retried, coresets.fit(folder, size=500, scans=2, engine="inline"))


@pytest.mark.spark
def test_a_refusal_on_an_executor_reads_as_it_does_inline(spark, coresets, tmp_path):
    folder = write_parts(TABLE.assign(größe=np.append(np.inf, np.ones(19_999))), tmp_path / "data")
    assert coresets.refusal(folder, engine="spark") == coresets.refusal(folder, engine="inline")


def process(*arguments, **environment):
    environment = os.environ | {"PYSPARK_PYTHON": sys.executable} | environment
    command = list(map(str, arguments))
    return subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)


@pytest.mark.spark
def test_one_core_by_command_and_two_by_spark_submit_equal_inline(coresets, tmp_path):
    import pyspark

    folder = write_parts(TABLE, tmp_path / "data", 16)
    job = ["logistic", folder, "--target=y", "--size=500", "--out", tmp_path / "fit"]
    inline = coresets.fit(folder, size=500, engine="inline")

    quiet = process(sys.executable, "-m", "coresets", "fit", *job, "--master=local[1]")
    assert [line.split()[0] for line in quiet.stderr.splitlines()] == ["Scan"] * inline["scans"] + [
        "Wrote"
    ]
    assert "16/16 splits" in quiet.stderr
    assert_same_fit(json.loads((tmp_path / "fit" / "model.json").read_text()), inline)

    home = Path(pyspark.__file__).parent
    submit = [home / "bin" / "spark-submit", "--master=local[2]", "jobs/fit.py"]
    submitted = process(*submit, *job[:-1], tmp_path / "submitted", SPARK_HOME=str(home))
    assert "city=Oslo" in submitted.stdout
    assert_same_fit(json.loads((tmp_path / "submitted" / "model.json").read_text()), inline)


def test_without_java_spark_is_refused_and_small_input_needs_none(tmp_path):
    job = [
        sys.executable,
        "-m",
        "coresets",
        "fit",
        "logistic",
        write_parts(TABLE, tmp_path / "data"),
    ]
    job += ["--target=y", "--out", tmp_path / "fit"]
    refused = process(*job, "--engine=spark", JAVA_HOME=str(tmp_path))
    assert refused.returncode == 2
    assert refused.stderr.startswith("Error: Spark needs Java 17 or later")
    assert process(*job, JAVA_HOME=str(tmp_path)).returncode == 0


def test_a_worker_without_scipy_is_refused_with_a_remedy():
    check_known("ZeroDivisionError: division by zero")
    with pytest.raises(InputError, match=r"cannot import scipy.*Install it there"):
        check_known("ModuleNotFoundError: No module named 'scipy'")
