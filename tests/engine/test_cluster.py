"""A real standalone cluster, whose workers have only what spark-submit sends them."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
import pyspark
import pytest

from coresets.data.files import File
from coresets.engine.probe import Workers
from coresets.engine.spark import _on_every_core
from coresets.errors import InputError
from coresets.places.place import Place
from tests.tables import assert_same_fit, people, write_parts

pytestmark = pytest.mark.spark
ROOT, HOME = Path(__file__).parents[2], Path(pyspark.__file__).parent
TABLE = people(40_000)


class Cluster:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as spare:
            self.port = spare.getsockname()[1]
        self.folder, self.data = folder, write_parts(TABLE, folder / "data", 16)
        # A shell that spark-submit has been run from would make it look like its own child.
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("PYSPARK")}
        self.environment |= {"CLUSTER_DIR": str(folder), "CLUSTER_PORT": str(self.port)}

    def script(self, *arguments):
        subprocess.run(arguments, cwd=ROOT, env=self.environment, check=True, timeout=300)

    def submit(self, out, *shipped):
        command = [
            HOME / "bin" / "spark-submit",
            "--master",
            f"spark://127.0.0.1:{self.port}",
            *shipped,
        ]
        command += ["--archives", f"{self.folder}/environment.tar.gz#environment"]
        command += ["--conf", "spark.log.level=WARN", "--conf", "spark.ui.enabled=false"]
        command += ["--conf", "spark.executor.extraJavaOptions=-XX:TieredStopAtLevel=1"]
        command += [
            ROOT / "jobs" / "fit.py",
            "logistic",
            self.data,
            "--target=y",
            "--size=600",
            "--out",
            out,
        ]
        pythons = {
            "PYSPARK_DRIVER_PYTHON": sys.executable,
            "PYSPARK_PYTHON": "./environment/bin/python",
        }
        environment = (
            self.environment | pythons | {"SPARK_HOME": str(HOME), "SPARK_LOCAL_IP": "127.0.0.1"}
        )
        return subprocess.Popen(
            command,
            cwd=self.folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def executors(self):
        workers = (
            psutil.Process(int(path.read_text())) for path in self.folder.glob("worker*.pid")
        )
        return [
            child for worker in workers for child in worker.children() if child.name() == "java"
        ]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    cluster.script("scripts/package", cluster.folder)
    cluster.script("scripts/cluster", "start")
    daemons = [psutil.Process(int(path.read_text())) for path in cluster.folder.glob("*.pid")]
    yield cluster
    cluster.script("scripts/cluster", "stop")
    assert not any(d.is_running() and d.status() != psutil.STATUS_ZOMBIE for d in daemons)


def test_the_result_survives_the_death_of_an_executor_in_mid_scan(cluster, coresets, tmp_path):
    with cluster.submit(tmp_path / "fit", "--py-files", cluster.folder / "coresets.zip") as job:
        before = ""
        while "Scan 1" not in before and (line := job.stdout.readline()):
            before += line
        assert "Scan 1" in before, before
        # Frozen first, it is sure to be holding a task of the second scan when it dies.
        victim = cluster.executors()[0]
        victim.suspend()
        time.sleep(3)
        for process in [victim, *victim.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        after = job.communicate(timeout=300)[0]
    assert job.returncode == 0, after
    assert after.index("Lost executor") < after.index("Scan 2"), after
    model = json.loads((tmp_path / "fit" / "model.json").read_text())
    assert_same_fit(model, coresets.fit(cluster.data, size=600))
    assert model["notices"] == []


def test_a_package_that_was_not_shipped_is_named_before_the_scan(cluster, tmp_path):
    with cluster.submit(tmp_path / "fit") as job:
        said = job.communicate(timeout=300)[0]
    assert (job.returncode, "Scan 1" in said, "Traceback" in said) == (2, False, False), said
    assert "cannot import coresets. Ship what scripts/package builds" in said


def test_another_python_on_the_workers_is_named(spark, monkeypatch):
    context = spark.context.result()
    monkeypatch.setattr(context, "pythonVer", "3.99")
    with pytest.raises(InputError, match=rf"workers run Python 3\.{sys.version_info.minor}, and"):
        Workers(partial(_on_every_core, context)).check()


@pytest.mark.usefixtures("spark")
def test_spark_reads_what_the_workers_cannot_open(coresets, tmp_path, monkeypatch):
    folder = write_parts(TABLE[:3000], tmp_path / "odd [name], 100%", 2)
    TABLE[3000:4000].to_csv(folder / "more.csv.gz", index=False)
    inline, probe = coresets.fit(folder, size=600, scans=2), Workers.fault_in_opening
    unseen = File(Place.of(tmp_path / "only on the driver"), 1)
    monkeypatch.setattr("coresets.engine.spark._is_local", lambda context: False)
    monkeypatch.setattr(Workers, "fault_in_opening", lambda self, file: probe(self, unseen))
    handed = coresets.fit(folder, size=600, scans=2, engine="spark")
    assert "Spark read the files, which its Python workers cannot open" in str(handed["notices"])
    assert_same_fit(handed, inline)
