"""A real standalone cluster, whose workers have only what spark-submit sends them."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import psutil
import pyspark
import pytest

import coresets as api
from benchmarks import servers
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
        self.port = servers.spare_port()
        self.master = f"spark://127.0.0.1:{self.port}"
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
            self.master,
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


def test_a_cluster_without_room_says_so_and_the_sites_settings_stand(cluster, tmp_path):
    """Its workers have one core each, where conf/spark-cluster.conf asks for two."""
    (tmp_path / "spark-defaults.conf").write_text(
        f"spark.master {cluster.master}\nspark.ui.enabled false"
    )
    site = {"SPARK_HOME": str(HOME), "SPARK_CONF_DIR": str(tmp_path), "SPARK_LOCAL_IP": "127.0.0.1"}
    job = ["jobs/fit.py", "linear", cluster.data, "--target=y", "--out", tmp_path / "fit"]
    environment = cluster.environment | site | {"PYSPARK_PYTHON": sys.executable}
    how = {"cwd": ROOT, "env": environment, "stdout": subprocess.PIPE, "text": True}
    with psutil.Popen(["scripts/submit", *job], stderr=subprocess.STDOUT, **how) as waiting:
        said = next((line for line in waiting.stdout if "given this job no executor" in line), "")
        for process in [*waiting.children(recursive=True), waiting]:
            process.kill()
    assert "spark.executor.cores" in said


@pytest.mark.skipif("CORESETS_AIRFLOW" not in os.environ, reason="Run scripts/test-airflow.")
def test_airflow_runs_the_dag_by_its_schedule_and_by_hand(cluster, tmp_path):
    today, project = datetime.now(UTC).date(), tmp_path / "project"
    for back in range(1, 4):
        write_parts(people(500, seed=back), project / str(today - timedelta(back)))
    (project / "nightly.toml").write_text(
        'model = "linear"\ntarget = "y"\ninput = "{date}"\nstore = "store"\nwindow_days = 2'
    )
    for name in ("scripts", "jobs", "conf"):
        shutil.copytree(ROOT / name, project / name)
    (project / ".venv").symlink_to(sys.prefix)
    (project / "dist").symlink_to(cluster.folder)
    (project / "spark-defaults.conf").write_text("spark.executor.cores 1\nspark.ui.enabled false")
    (dags := tmp_path / "dags").mkdir()
    shutil.copy(ROOT / "conf" / "airflow_dag.py", dags)

    program, port = Path(os.environ["CORESETS_AIRFLOW"]), servers.spare_port()
    variables = {"PROJECT": project, "CONFIG": "nightly.toml", "MASTER": cluster.master}
    settings = {f"AIRFLOW_VAR_CORESETS_{name}": str(value) for name, value in variables.items()}
    settings |= {
        "AIRFLOW_HOME": str(tmp_path),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__CORE__PARALLELISM": "1",
        "AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT": "120",
        "AIRFLOW__API__BASE_URL": f"http://127.0.0.1:{port}",
        "PATH": f"{program.parent}:{os.environ['PATH']}",
        "SPARK_CONF_DIR": str(project),
        "SPARK_LOCAL_IP": "127.0.0.1",
    }

    def airflow(*arguments):
        command, environment = [program, *arguments], cluster.environment | settings
        return subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout

    def runs_once_ended(count):
        for _ in range(100):
            listed = airflow("dags", "list-runs", "coresets", "--output=json").splitlines()[-1]
            runs = [run for run in json.loads(listed) if run["state"] not in ("queued", "running")]
            if len(runs) == count:
                return {(run["run_id"].partition("__")[0], run["state"]) for run in runs}
            time.sleep(3)
        return None

    airflow("db", "migrate")
    airflow("dags", "reserialize")
    airflow("dags", "unpause", "coresets")
    both = f"airflow scheduler --skip-serve-logs & airflow api-server -H 127.0.0.1 -p {port}"
    with servers.serving(port, tmp_path, "bash", "-c", f"{both}; wait", **settings):
        assert runs_once_ended(1) == {("scheduled", "success")}
        write_parts(people(700), project / str(today - timedelta(1)))
        airflow("dags", "trigger", "coresets")
        assert runs_once_ended(2) == {("scheduled", "success"), ("manual", "success")}
    model = api.load(project / "store").to_dict()
    assert (model["date"], model["rows"]) == (str(today - timedelta(1)), 1200)
