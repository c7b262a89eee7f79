"""Small commands beside imports, loading a fit, CSV beside a bare read, and sparse rows."""

import compileall
import io
import subprocess
import tarfile
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
from pyarrow import csv
from scipy import sparse
from scipy.special import expit
from sklearn.datasets import load_svmlight_file

from benchmarks.generated import SPARSE_WIDTH, mixed_part, stored, stored_csv, stored_libsvm
from benchmarks.harness import (
    CACHE,
    PEERS,
    RESULT,
    Run,
    in_turns,
    median_seconds,
    print_runs,
    print_table,
    seconds_in,
    timed,
    timed_fit,
    timed_peer,
)
from benchmarks.scan_cost import Watched
from coresets import api

_FIRST_RELEASE = "aa8d51b"


def small_command() -> None:
    fit = ["fit", "logistic", stored_csv(CACHE, 10_000), "--target=y", "--out", CACHE / "fit"]
    works = {
        "`import sklearn, pyarrow`": partial(timed, "-c", "import sklearn, pyarrow"),
        "A logistic fit to a CSV of 10,000 × 50": partial(timed, "-m", "coresets", *fit),
        "`--help`": partial(timed, "-m", "coresets", "--help"),
    }
    seconds = {name: median_seconds(runs) for name, runs in in_turns(works, 7).items()}
    imports, *_ = seconds.values()
    rows = ([name, taken, taken / imports] for name, taken in seconds.items())
    print_table("Whole process, 7 runs", ["Command", "Median seconds", "Times the import"], rows)


def loading() -> None:
    """Each release opens its own fit in a new process, and today's opens the first one's too."""
    source, release = stored(mixed_part, CACHE, 2_000_000), _first_release()
    fits = {"today": CACHE / "fit-of-today", "first": CACHE / "fit-of-the-first-release"}
    for out, folder in zip(fits.values(), (None, release), strict=True):
        flags = "--target=y", "--engine=inline", "--out", out
        rows = [] if folder else ["--rows"]
        timed("-m", "coresets", "fit", "logistic", source, *flags, *rows, folder=folder)
    api.load(fits["today"]).without_rows().save(shipped := CACHE / "fit-without-rows")
    mixed_part(0, 1).to_pandas().to_parquet(row := CACHE / "row.parquet")
    # With -c, the folder in which it runs decides which release is imported.
    run = partial(timed, "-c", (PEERS / "coresets_loading.py").read_text(), row, RESULT)
    works = {
        f"At {_FIRST_RELEASE}": partial(run, fits["first"], folder=release),
        "Now, with --rows": partial(run, fits["today"]),
        "Now": partial(run, shipped),
        f"Now, a fit stored by {_FIRST_RELEASE}": partial(run, fits["first"]),
    }
    runs = in_turns(works, 5)
    seconds = {name: median(r.result["seconds"] for r in found) for name, found in runs.items()}
    before, *_ = seconds.values()
    rows = ([n, taken, before / taken, median_seconds(runs[n])] for n, taken in seconds.items())
    header = ["Release", "Median seconds", "Times quicker", "Whole process"]
    print_table("Loading a fit of 999 coefficients and predicting one row, 5 runs", header, rows)


def csv_scan() -> None:
    rows = []
    for path in (stored_csv(CACHE, 250_000), stored_csv(CACHE, 2_500_000)):
        works = {"ours": partial(_scan, path), "bare": partial(seconds_in, partial(_read, path))}
        ours, bare = map(median, in_turns(works, 3).values())
        rows.append([round(path.stat().st_size / 1e6), ours, bare, ours / bare])
    header = ["MB", "Median seconds", "Bare read", "Times"]
    print_table("A linear scan of one CSV file on two threads, 3 rounds", header, rows)


def sparse_fit() -> None:
    source, release = stored_libsvm(CACHE, 200_000), _first_release()
    logistic = partial(timed_fit, "logistic", source, "--target=label", inline=True)
    works = {
        "coresets": logistic,
        f"coresets at {_FIRST_RELEASE}": partial(logistic, folder=release),
        "MLlib": partial(timed_peer, "mllib_regression", "logistic", source),
        "coresets, linear": partial(timed_fit, "linear", source, "--target=label", inline=True),
    }
    ours, before, mllib, _ = works
    runs = in_turns(works, 3, once=[before])
    distances = {
        name: _sparse_distance(source, runs[name][0], name != before)
        for name in (ours, before, mllib)
    }
    print_runs(f"LIBSVM, 200,000 rows × {SPARSE_WIDTH:,} at 0.5% density", runs, distances)
    for name in (before, mllib):
        ratio = median_seconds(runs[name]) / median_seconds(runs[ours])
        print(f"\n{name} takes {ratio:.1f} times as long.")


def _first_release() -> Path:
    """It is taken from the repository's history, and run from its own folder."""
    release, root = CACHE / _FIRST_RELEASE, PEERS.parents[1]
    archive = subprocess.check_output(["git", "archive", _FIRST_RELEASE, "coresets"], cwd=root)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(release, filter="data")
    compileall.compile_dir(release, quiet=1)
    return release


def _sparse_distance(source: Path, run: Run, is_flat: bool) -> float:
    """By the Newton decrement at the run's estimates, under the first release's prior or none."""
    x, y = load_svmlight_file(source)
    variances = np.ravel(x.power(2).mean(axis=0) - np.square(x.mean(axis=0)))
    x = sparse.hstack([np.ones((len(y), 1)), x], format="csr")
    theta = np.array(list(run.estimates.values()))
    precisions, p = np.append(0, variances / 2.5**2) * (not is_flat), expit(x @ theta)
    gradient = x.T @ (p - y) + precisions * theta
    hessian = (x.T @ x.multiply((p * (1 - p))[:, None])).toarray() + np.diag(precisions)
    return float(np.sqrt(gradient @ np.linalg.solve(hessian, gradient) / len(theta)))


def _scan(path: Path) -> float:
    """From the file's name to the summary, detection included."""
    return seconds_in(partial(Watched.summarizing, path, model="linear", target="y"))


def _read(path: Path) -> None:
    """On pyarrow's own threads, and told the types."""
    types = dict.fromkeys([*(f"x{j}" for j in range(50)), "y"], pa.float64())
    csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=types))
