"""The studies that reach inside the package must follow its changes."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.generated import plain_part, stored
from benchmarks.reference import column
from benchmarks.scan_cost import Watched
from benchmarks.stream import BETA


@pytest.mark.parametrize(("model", "scans"), [("linear", 1), ("logistic", 2)])
def test_each_scan_is_watched_and_can_be_run_again(tmp_path, model, scans):
    source = stored(plain_part, tmp_path, 3000, 4)
    watched = Watched.summarizing(source, model=model, target="y", size=500, scans=scans)
    assert len(watched.seconds) == scans
    assert watched.samples[0]().profile.rows == 3000


@pytest.mark.spark
def test_the_generated_stream_is_fitted_whole(tmp_path):
    out = tmp_path / "model.json"
    command = [sys.executable, "-m", "benchmarks.stream", "20000", "2", "4096", out]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
    model = json.loads(out.read_text())
    assert model["rows"] == 20_000
    np.testing.assert_allclose(column(model), np.append(0, BETA), atol=0.05)
