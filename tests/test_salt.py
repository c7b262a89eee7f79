"""``--salt`` gives every test another draw, in whichever process it is made."""

import os
import subprocess
import sys

import pandas as pd
import pytest

from tests.salted.sitecustomize import environment
from tests.tables import people, write_parts

FLAGS = "--target=y", "--method=uniform", "--size=100"


@pytest.fixture
def data(tmp_path):
    return write_parts(people(2000), tmp_path / "data")


def drawn(folder):
    return set(pd.read_parquet(folder / "summary.parquet").income)


def drawn_in_a_new_process(data, variables):
    out = data.with_name("summary")
    job = [sys.executable, "-m", "coresets", "summarize", "logistic", data, *FLAGS, "--out", out]
    subprocess.run(job, env=os.environ | variables, check=True, capture_output=True)
    return drawn(out)


def test_a_salt_changes_the_draw(coresets, data):
    usual = drawn(coresets.folder_of("summarize", "logistic", data, *FLAGS))
    salted = drawn_in_a_new_process(data, environment("another"))
    assert len(usual) == len(salted) == 100
    assert len(usual & salted) < 30  # Independent draws share about 5 rows.


def test_a_new_process_draws_as_the_tests_own_does(coresets, data):
    own = drawn(coresets.folder_of("summarize", "logistic", data, *FLAGS))
    assert drawn_in_a_new_process(data, {}) == own
