"""Seeded tables with one kind of fault each, for every model. Each is four days, in order."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.generated import planted_graph

FAULTS = ("clean", "outliers", "sentinels", "long tails", "near-collinear", "rare levels", "days")
DAYS = 4


class Case(NamedTuple):
    """``groups`` are a mixture's true components."""

    table: pd.DataFrame
    options: dict[str, Any]
    groups: np.ndarray | None = None


def logistic(fault: str, rows: int, rng: Generator) -> Case:
    table, predictor = _features(fault, rows, rng)
    return Case(table.assign(y=rng.logistic(size=rows) < predictor - 1), {"target": "y"})


def linear(fault: str, rows: int, rng: Generator) -> Case:
    table, predictor = _features(fault, rows, rng)
    return Case(table.assign(y=predictor + rng.standard_normal(rows)), {"target": "y"})


def probit(fault: str, rows: int, rng: Generator) -> Case:
    table, predictor = _features(fault, rows, rng)
    return Case(table.assign(y=rng.standard_normal(rows) < predictor / 2 - 0.3), {"target": "y"})


def multinomial(fault: str, rows: int, rng: Generator) -> Case:
    table, predictor = _features(fault, rows, rng)
    logits = np.outer(predictor, [0, 0.5, -0.3]) + rng.gumbel(size=(rows, 3))
    return Case(table.assign(y=logits.argmax(axis=1)), {"target": "y"})


def poisson(fault: str, rows: int, rng: Generator) -> Case:
    table, mean = _means(fault, rows, rng)
    return Case(table.assign(y=rng.poisson(mean)), {"target": "y"})


def gamma(fault: str, rows: int, rng: Generator) -> Case:
    table, mean = _means(fault, rows, rng)
    return Case(table.assign(y=100 * rng.gamma(1, mean)), {"target": "y"})


def tweedie(fault: str, rows: int, rng: Generator) -> Case:
    table, mean = _means(fault, rows, rng)
    return Case(table.assign(y=100 * rng.gamma(rng.poisson(mean**0.5), mean**0.5)), {"target": "y"})


def gmm(fault: str, rows: int, rng: Generator) -> Case:
    groups = rng.choice(3, rows, p=[0.55, 0.3, 0.15])
    if fault == "days":  # Each has its own groups.
        groups = np.sort(groups)
    x = 7 * np.array([[0, 0, 0], [1, 0, 0], [0.5, 1, 0]])[groups] + rng.standard_normal((rows, 3))
    odd = rng.choice(rows, rng.integers(30, 200), replace=False)
    if fault == "outliers":
        x[odd] += 10 ** rng.uniform(2, 9) * rng.standard_normal((len(odd), 3))
    elif fault == "sentinels":
        x[odd, 0] = rng.choice([-999, 999_999, 2**31 - 1])
    elif fault == "rare levels":
        x[odd] = np.array([0, 0, 12]) + rng.standard_normal((len(odd), 3))
    elif fault == "long tails":
        x[:, 2] = np.exp(rng.uniform(0.5, 2) * x[:, 2])
    elif fault == "near-collinear":
        x[:, 2] *= 10 ** rng.uniform(3, 5)
        x[:, 1] += x[:, 2]
    if fault in ("outliers", "sentinels", "rare levels"):
        groups[odd] = 3
    return Case(pd.DataFrame(x, columns=list("abc")), {"components": groups.max() + 1}, groups)


def network(fault: str, rows: int, rng: Generator) -> Case:
    spread = rng.uniform(0.8, 1.1) if fault == "long tails" else 0.4
    logs = spread * (rng.standard_normal((rows, 1)) + rng.standard_normal((rows, 4)))
    if fault == "days":
        logs += rng.normal(0, 0.7, (DAYS, 4))[_days(rows)]
    x = rng.poisson(np.exp(logs))
    if fault == "outliers":
        x[rng.choice(rows // DAYS, 5) + rows // DAYS * rng.integers(DAYS), 0] = 10 ** rng.uniform(
            2, 5
        )
    elif fault == "sentinels":
        x[rng.choice(rows, rng.integers(30, 200)), 0] = rng.choice([999, 9999, 999_999])
    elif fault == "near-collinear":
        x[:, 1] = x[:, 0] + (rng.random(rows) < 0.002)
    elif fault == "rare levels":
        x[:, 3] = rng.poisson(np.exp(logs[:, 3]) * rng.uniform(10, 100) / rows)
    return Case(pd.DataFrame(x, columns=list("abcd")), {"family": "poisson"})


CASES: dict[str, Callable[[str, int, Generator], Case]] = {
    case.__name__: case
    for case in (logistic, linear, gmm, network, poisson, gamma, tweedie, probit, multinomial)
}


def overdispersed_counts(rows: int, nodes: int, seed: int) -> pd.DataFrame:
    """Independent negative binomials, of variances from 3 to 100 times their means."""
    rng = np.random.default_rng([15, seed])
    mean, ratio = rng.uniform(1, 10, nodes), 10 ** rng.uniform(0.5, 2, nodes)
    counts = rng.negative_binomial(mean / (ratio - 1), 1 / ratio, (rows, nodes))
    return pd.DataFrame(counts).add_prefix("x")


def overdispersed_graph(rows: int, nodes: int, seed: int) -> pd.DataFrame:
    """The planted graph, by Gibbs sweeps over negative binomials whose variance is 4 means."""
    graph, rng = planted_graph(nodes), np.random.default_rng([16, seed])
    x = np.ones((nodes, rows))
    for node in 12 * list(range(nodes)):
        x[node] = rng.negative_binomial(np.exp(1 - graph[node] @ x / 2) / 3, 1 / 4)
    return pd.DataFrame(x.T.astype(int)).add_prefix("x")


def _days(rows: int) -> np.ndarray:
    return np.arange(rows) * DAYS // rows


def _means(fault: str, rows: int, rng: Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """A far value that acts on the target takes its mean no further than 400 times the usual."""
    table, predictor = _features(fault, rows, rng)
    return table, np.exp(np.clip(predictor / 2, -6, 6))


def _features(fault: str, rows: int, rng: Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """A fault in ``a`` acts on the target half of the time, and is a misprint otherwise."""
    a, b, c = rng.standard_normal((3, rows))
    shares = (
        np.ones(4) if fault != "rare levels" else np.geomspace(1, rng.uniform(10, 60) / rows, 12)
    )
    level = rng.choice(len(shares), rows, p=shares / shares.sum())
    effects, slope = rng.normal(0, 0.5, len(shares)), rng.choice([-1, 1])
    acting = a.copy()
    if fault in ("outliers", "sentinels"):
        count = rng.integers(1, 6) if fault == "outliers" else rng.integers(30, rows // 50)
        far = rng.choice([-1, 1], count) * 10 ** rng.uniform(3, 15, count)
        code = rng.choice([-999, 999_999, 2**31 - 1, -9.99e14])
        a[rng.choice(rows, count, replace=False)] = far if fault == "outliers" else code
        acting = a if rng.random() < 0.5 else acting
    elif fault == "long tails":
        a = acting = np.exp(rng.uniform(2, 4) * a)
    elif fault == "near-collinear":
        b = 1.7e9 + 10 ** rng.uniform(2, 5.5) * b
        a, b = b + acting, b
    elif fault == "days":
        day = _days(rows)
        a = acting = a * np.exp(rng.normal(0, 1, DAYS))[day] + rng.normal(0, 2, DAYS)[day]
        slope, level = rng.normal(slope, 0.5, DAYS)[day], np.minimum(level, day + 1)
    table = pd.DataFrame({"a": a, "b": b, "c": c, "kind": np.char.add("k", level.astype(str))})
    return table, slope * acting + 0.5 * c + effects[level]
