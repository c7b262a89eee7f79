"""The library leaves the process as it found it, and can be called from several threads."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from coresets import fit, summarize
from coresets.engine.threads import one_thread
from tests.tables import blobs, homes, people, visits, write_parts

JOBS = [
    ("logistic", people(3000), {"target": "y", "size": 500}),
    ("logistic", people(3000), {"formula": "y ~ bs(age, df=4) + city*member", "size": 800}),
    ("linear", homes(3000), {"target": "y"}),
    ("gmm", blobs(1500)[0], {"components": 3, "restarts": 1}),
    ("network", visits(3000), {"family": "mixed", "size": 500}),
]
WATCHING = """
import logging, os, signal, sys, warnings
import coresets, numpy, pandas, pyspark.sql, threadpoolctl

PYSPARKS_OWN = "SPARK_AUTH_SOCKET_TIMEOUT", "SPARK_BUFFER_SIZE"

def state():
    return {
        "environment": {n: v for n, v in os.environ.items() if n not in PYSPARKS_OWN},
        "streams": (sys.stdout, sys.stderr),
        "warnings": [own for own in warnings.filters if "PySpark" in str(own)],
        "logging": (logging.root.level, logging.root.handlers.copy()),
        "numpy": (numpy.geterr(), numpy.random.get_state()[1].tobytes()),
        "others": (os.getcwd(), signal.getsignal(signal.SIGINT)),
    }

before = state()
coresets.fit("logistic", sys.argv[1], target="y", engine="spark")
print([name for name, value in state().items() if value != before[name]])
"""


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_fits_in_threads_are_those_made_in_turn(tmp_path):
    def fitted(number):
        model, table, options = JOBS[number % len(JOBS)]
        return fit(model, table, out=tmp_path / str(number), **options).to_dict()

    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(fitted, range(3 * len(JOBS))))
    assert together == 3 * [fitted(number) for number in range(len(JOBS))]


def test_a_summary_takes_every_threads_batches():
    summary = summarize("linear", target="y")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: summary.update(homes(200, number), number), range(12)))
    assert summary.to_dict()["rows"] == 2400


def test_blas_is_let_go_by_the_last_of_two_jobs_that_overlap():
    with threadpool_limits(2, "blas"):
        first, second = one_thread(), one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}


@pytest.mark.spark
def test_fits_of_a_dataframe_in_threads_leave_standard_output_alone(session, tmp_path):
    rows = session.read.parquet(str(write_parts(people(2000), tmp_path)))
    stream, seen, done = sys.stdout, set(), Event()

    def watch():
        while not done.wait(0.001):
            seen.add(sys.stdout)

    with ThreadPoolExecutor(3) as pool:
        pool.submit(watch)
        try:
            fits = list(pool.map(lambda _: fit("linear", rows, target="income"), range(4)))
        finally:
            done.set()
    assert seen | {sys.stdout} == {stream}
    assert all(own.to_dict() == fits[0].to_dict() for own in fits)


@pytest.mark.spark
def test_starting_spark_changes_nothing_and_prints_nothing(tmp_path):
    environment = {n: v for n, v in os.environ.items() if "SPARK" not in n}
    command = [sys.executable, "-c", WATCHING, write_parts(people(500), tmp_path)]
    assert subprocess.check_output(command, text=True, env=environment) == "[]\n"
