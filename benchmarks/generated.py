"""Generated tables, written once as Parquet and reused by later runs."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.random import Generator
from pyarrow import csv
from scipy import sparse
from scipy.special import expit
from sklearn.datasets import dump_svmlight_file

ROWS_PER_FILE = 500_000
NUMBERS, INDICATORS = 40, 10
SPARSE_WIDTH = 2000
MIXED_LEVELS = (3, 7, 12, 24, 50, 100, 300, 500)


def logistic_part(part: int, rows: int) -> pa.Table:
    """Correlated Student-t columns, rare indicators with large effects, and a 0/1 label ``y``."""
    rng = np.random.default_rng([0, part])
    lags = np.abs(np.subtract.outer(np.arange(NUMBERS), np.arange(NUMBERS)))
    numbers = np.linalg.cholesky(0.9**lags) @ rng.standard_normal((NUMBERS, rows))
    numbers /= np.sqrt(rng.chisquare(3, rows) / 3)
    indicators = rng.random((INDICATORS, rows)) < np.geomspace(1e-4, 1e-2, INDICATORS)[:, None]
    x = np.vstack([numbers, indicators])

    slopes = np.random.default_rng(1).normal(0, 0.3, NUMBERS)
    effects = np.resize([3.0, -2.0], INDICATORS)
    y = rng.random(rows) < expit(np.concatenate([slopes, effects]) @ x - 2)
    return pa.table({f"x{j}": column for j, column in enumerate(x)} | {"y": y.astype(float)})


def mixed_part(part: int, rows: int, *levels: int) -> pa.Table:
    """10 heavy-tailed numbers, text categories of Zipf-distributed levels, and a 0/1 label ``y``.

    By default there are 999 coefficients. A category's effects depend on its size alone.
    """
    columns, logit, rng = _mixed(part, rows, levels)
    return pa.table(columns | {"y": (rng.random(rows) < expit(logit)).astype(float)})


def counts_part(part: int, rows: int) -> pa.Table:
    """The same columns, with Poisson counts ``y``.

    The numbers' slopes are a twelfth of the size. With a third, far rows have counts of 10⁸, and
    MLlib's undamped steps overflow.
    """
    columns, logit, rng = _mixed(part, rows, (), steepness=1 / 12)
    return pa.table(columns | {"y": rng.poisson(np.exp(logit + 2)).astype(float)})


def classes_part(part: int, rows: int) -> pa.Table:
    """20 correlated, heavy-tailed numbers, and five classes ``y`` of unequal shares."""
    rng, lags = np.random.default_rng([9, part]), np.abs(np.subtract.outer(range(20), range(20)))
    x = np.linalg.cholesky(0.9**lags) @ rng.standard_normal((20, rows))
    x /= np.sqrt(rng.chisquare(4, rows) / 4)
    logits = np.random.default_rng(9).normal(0, 0.3, (5, 20)) @ x - np.arange(5)[:, None] / 2
    y = (logits + rng.gumbel(size=logits.shape)).argmax(axis=0)
    return pa.table({f"x{j}": column for j, column in enumerate(x)} | {"y": y.astype(float)})


def _mixed(
    part: int, rows: int, levels: tuple[int, ...], steepness: float = 1
) -> tuple[dict, np.ndarray, Generator]:
    rng = np.random.default_rng([8, part])
    numbers = rng.standard_t(4, (10, rows))
    logit = np.random.default_rng(8).normal(0, 0.25 * steepness, 10) @ numbers - 3.3
    columns = {f"x{j}": pa.array(column) for j, column in enumerate(numbers)}
    for count in levels or MIXED_LEVELS:
        fixed, shares = np.random.default_rng([8, count]), 1 / np.arange(1, count + 1)
        effects, shares = fixed.normal(0, 0.4, count), shares / shares.sum()
        codes = rng.choice(count, rows, p=shares)
        logit += effects[codes] - effects @ shares
        labels = pa.array([f"v{number}" for number in fixed.permutation(count)])
        columns[f"c{count}"] = labels.take(codes)
    return columns, logit, rng


def huggins(name: str, rows: int, seed: int = 0) -> pd.DataFrame:
    """BINARY5, BINARY10 or MIXTURE, from section 4 of Huggins et al. (2016)."""
    rng = np.random.default_rng(seed)
    if name == "MIXTURE":
        y = rng.random(rows) < 0.5
        x = rng.standard_normal((rows, 10)) + (y[:, None] == (np.arange(10) < 5))
    else:
        width = int(name.removeprefix("BINARY")) - 1
        rates = np.array([0.2, 0.3, 0.5, 0.01, 0.1, 0.2, 0.007, 0.005, 0.001])[:width]
        effects = np.array([1.2, -0.5, 0.8, 3, -1, -0.7, 4, 3.5, 4.5])[:width]
        x = rng.random((rows, width)) < rates
        y = rng.random(rows) < expit(x @ effects - 3)
    return pd.DataFrame(x).add_prefix("x").assign(y=y)


def mixture_part(part: int, rows: int) -> pa.Table:
    """20 columns from ten overlapping Gaussians, of weights from 37% down to 0.7%."""
    fixed, rng = np.random.default_rng(2), np.random.default_rng([2, part])
    weights = np.geomspace(1, 0.02, 10)
    labels = rng.choice(10, rows, p=weights / weights.sum())
    x = rng.standard_normal((rows, 20))
    for k in range(10):
        mean, root = fixed.normal(0, 0.8, 20), np.eye(20) + fixed.normal(0, 0.15, (20, 20))
        x[labels == k] = mean + x[labels == k] @ root
    return pa.table({f"x{j}": column for j, column in enumerate(x.T)})


def stored(part_of: Callable[..., pa.Table], cache: Path, rows: int, *more: int) -> Path:
    """The folder of a table of ``rows`` rows, in files of pyarrow's default layout."""
    folder = cache / "-".join(map(str, [part_of.__name__.removesuffix("_part"), rows, *more]))
    if not (folder / "_SUCCESS").exists():
        folder.mkdir(parents=True, exist_ok=True)
        for part, start in enumerate(range(0, rows, ROWS_PER_FILE)):
            table = part_of(part, min(ROWS_PER_FILE, rows - start), *more)
            pq.write_table(table, folder / f"part-{part:04}.parquet")
        (folder / "_SUCCESS").touch()
    return folder


def plain_part(part: int, rows: int, width: int) -> pa.Table:
    """Independent normal columns, and a 0/1 label ``y`` with logits of variance 1."""
    rng = np.random.default_rng([5, part])
    x = rng.standard_normal((width, rows))
    y = rng.random(rows) < expit(np.resize([1, -1], width) @ x / math.sqrt(width))
    return pa.table({f"x{j}": column for j, column in enumerate(x)} | {"y": y.astype(float)})


def stored_csv(cache: Path, rows: int) -> Path:
    """One file of ``logistic_part``'s rows to six decimals, about 400 bytes each."""
    if not (path := cache / f"logistic-{rows}.csv").exists():
        with (draft := path.with_suffix(".draft")).open("wb") as file:
            for part, start in enumerate(range(0, rows, ROWS_PER_FILE)):
                table = logistic_part(part, min(ROWS_PER_FILE, rows - start))
                rounded = pa.table(
                    [np.round(c, 6) for c in map(np.asarray, table)], table.schema.names
                )
                csv.write_csv(rounded, file, csv.WriteOptions(include_header=not part))
        draft.rename(path)
    return path


def sparse_slopes() -> np.ndarray:
    return np.random.default_rng(6).normal(0, 0.5, SPARSE_WIDTH)


def stored_libsvm(cache: Path, rows: int) -> Path:
    """Normal entries in 0.5% of the places, and a logistic label under ``sparse_slopes``."""
    if not (path := cache / f"sparse-from-1-{rows}.libsvm").exists():
        rng = np.random.default_rng(7)
        x = sparse.random_array(
            (rows, SPARSE_WIDTH), density=0.005, format="csr", rng=rng, data_sampler=rng.normal
        )
        x.data, x.indices, x.indptr = x.data.round(4), *map(np.int32, (x.indices, x.indptr))
        y = rng.random(rows) < expit(x @ sparse_slopes())
        dump_svmlight_file(
            x, y.astype(int), str(draft := path.with_suffix(".draft")), zero_based=False
        )
        draft.rename(path)
    return path


def hard_case(rows: int, width: int, seed: int) -> pd.DataFrame:
    """Section 3 of Feldman et al. (2011): unit spheres, one of 1/√n of the rows and 100 away."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((rows, width))
    x[rng.choice(rows, math.isqrt(rows), replace=False), 0] += 100
    return pd.DataFrame(x).add_prefix("x")


def geppert(rows: int, width: int, noise: float, seed: int) -> pd.DataFrame:
    """Section 5.1 of Geppert et al. (2017). The intercept is 0."""
    rng = np.random.default_rng(seed)
    beta = rng.poisson(3, width) * rng.choice([0, 0, 1, -1], width)
    x = rng.normal(rng.normal(0, 5, width), 2, (rows, width))
    return pd.DataFrame(x).add_prefix("x").assign(y=x @ beta + rng.normal(0, noise, rows))


def decisive_rows(rows: int, seed: int) -> pd.DataFrame:
    """After their section 5.8: the last column is faint, but for five rows that set its slope."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((rows, 5)) * [1, 1, 1, 1, 1e-3]
    x[rng.choice(rows, 5, replace=False), -1] = 100
    y = x @ [1, -1, 2, 0, 10] + rng.standard_normal(rows)
    return pd.DataFrame(x).add_prefix("x").assign(y=y)


def planted_graph(nodes: int) -> np.ndarray:
    """A ring with as many chords again, as a symmetric matrix of strengths from 0.05 to 0.2."""
    rng = np.random.default_rng(3)
    ring = np.roll(np.eye(nodes, dtype=bool), 1, axis=1)
    chords = rng.permutation(np.eye(nodes, dtype=bool))
    edges = np.triu(ring | ring.T | chords | chords.T, 1) * rng.uniform(0.05, 0.2, (nodes, nodes))
    return edges + edges.T


def gaussian_part(part: int, rows: int, nodes: int = 100) -> pa.Table:
    """The planted graph's strengths as partial correlations, negative at even sums of places."""
    signs = (-1) ** np.add.outer(np.arange(nodes), 1 + np.arange(nodes))
    root = np.linalg.cholesky(np.linalg.inv(np.eye(nodes) - signs * planted_graph(nodes)))
    x = root @ np.random.default_rng([3, part]).standard_normal((nodes, rows))
    return pa.table({f"x{j}": column for j, column in enumerate(x)})


def poisson_part(part: int, rows: int, nodes: int = 50) -> pa.Table:
    """Counts that lower their neighbours' rates, as a joint distribution needs, by Gibbs sweeps."""
    graph, rng = planted_graph(nodes), np.random.default_rng([4, part])
    x = np.ones((nodes, rows))
    for node in 12 * list(range(nodes)):
        near = np.flatnonzero(graph[node])
        x[node] = rng.poisson(np.exp(1 - graph[node, near] @ x[near]))
    return pa.table({f"x{j}": column.astype(np.int32) for j, column in enumerate(x)})
