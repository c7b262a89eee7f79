"""Whole-process time for counts and for many classes, beside MLlib and glum."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from scipy import sparse
from scipy.special import softmax

from benchmarks.families import INTERCEPT
from benchmarks.generated import classes_part, counts_part, stored
from benchmarks.harness import CACHE, in_turns, print_ratios, print_runs, timed_fit, timed_peer

ROWS, REPEATS = 10_000_000, 3


def poisson() -> None:
    """MLlib takes minutes, so it runs once, between runs of the others."""
    source = stored(counts_part, CACHE, ROWS)
    ours = partial(timed_fit, "poisson", source, "--target=y")
    glum = partial(timed_peer, "glum_categories", "poisson", source, "inf", "irls-ls", 1e-4)
    works = {
        "coresets": ours,
        "coresets, --scans 1": partial(ours, "--scans=1"),
        "MLlib": partial(timed_peer, "mllib_regression", "poisson", source),
        "MLlib, uncached": partial(timed_peer, "mllib_regression", "poisson-uncached", source),
        "coresets, inline": partial(ours, inline=True),
        "glum": partial(glum, blas_threads=2),
    }
    runs = in_turns(works, REPEATS, once=["MLlib", "MLlib, uncached"])
    distances = {
        name: _poisson_distance(source, found[0].estimates) for name, found in runs.items()
    }
    print_runs(f"Poisson, {ROWS:,} rows of 10 numbers and 8 categories", runs, distances)
    print_ratios(
        runs, {"coresets": "MLlib", "coresets, --scans 1": "MLlib", "coresets, inline": "glum"}
    )


def multinomial() -> None:
    source = stored(classes_part, CACHE, ROWS)
    ours = partial(timed_fit, "multinomial", source, "--target=y")
    works = {
        "coresets": ours,
        "MLlib": partial(timed_peer, "mllib_regression", "multinomial", source),
        "coresets, inline": partial(ours, inline=True),
    }
    runs = in_turns(works, REPEATS, once=["MLlib"])
    distances = {name: _class_distance(source, found[0].estimates) for name, found in runs.items()}
    print_runs(f"Five classes, {ROWS:,} rows of 20 numbers", runs, distances)
    print_ratios(runs, {"coresets": "MLlib"})


def _poisson_distance(source: Path, estimates: dict[str, float]) -> float:
    """Newton's decrement without a prior, in the program's own columns."""
    places, theta = {name: j for j, name in enumerate(estimates)}, np.array([*estimates.values()])
    gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
    for path in sorted(source.glob("*.parquet")):
        table = pq.read_table(path).to_pandas(strings_to_categorical=True)
        y, x = table.pop("y").to_numpy(), _sparse(table.assign(**{INTERCEPT: 1.0}), places)
        rate = np.exp(x @ theta)
        gradient += (rate - y) @ x
        hessian += (x.T @ (x * rate[:, None])).toarray()
    return _decrement(gradient, hessian)


def _sparse(table: pd.DataFrame, places: dict[str, int]) -> sparse.csr_array:
    """A baseline goes to a last column, which is then dropped."""
    columns, values = [], []
    for name, column in table.items():
        is_category = column.dtype == "category"
        labels = column.cat.categories if is_category else []
        own = np.array([places.get(f"{name}={label}", len(places)) for label in labels])
        columns.append(own[column.cat.codes] if is_category else np.full(len(table), places[name]))
        values.append(np.ones(len(table)) if is_category else column.to_numpy())
    cells = np.tile(np.arange(len(table)), len(columns)), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), cells), (len(table), len(places) + 1))[:, :-1]


def _class_distance(source: Path, estimates: dict[str, list[float]]) -> float:
    theta = np.array([*estimates.values()]).T
    gradient, hessian = np.zeros(theta.size), np.zeros((theta.size, theta.size))
    for path in sorted(source.glob("*.parquet")):
        table = pd.read_parquet(path).assign(**{INTERCEPT: 1.0})
        x = table[list(estimates)].to_numpy()
        chances = softmax(np.pad(x @ theta.T, [(0, 0), (1, 0)]), axis=1)[:, 1:]
        is_own = table.y.to_numpy()[:, None] == 1 + np.arange(len(theta))
        gradient += ((chances - is_own).T @ x).ravel()
        scaled = [x * own[:, None] for own in chances.T]
        hessian += sparse.block_diag([own.T @ x for own in scaled]).toarray()
        hessian -= np.hstack(scaled).T @ np.hstack(scaled)
    return _decrement(gradient, hessian)


def _decrement(gradient: np.ndarray, hessian: np.ndarray) -> float:
    return float(np.sqrt(gradient @ np.linalg.solve(hessian, gradient) / len(gradient)))
