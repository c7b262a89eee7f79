"""Unkind tables: each fit is right, or says that it may not be. The oracles have no prior."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from benchmarks.families import indicators, most_likely_classes
from benchmarks.harness import print_table
from benchmarks.network_accuracy import edge_f1
from benchmarks.reference import column, maximum_likelihood
from benchmarks.unkind_tables import (
    CASES,
    DAYS,
    FAULTS,
    Case,
    overdispersed_counts,
    overdispersed_graph,
)
from coresets import api
from coresets.errors import InputError

WAYS = ("direct", "merged", "streamed")
OUTCOMES = ("right", "right, warned", "wrong, warned", "refused", "wrong in silence")
_FAMILIES = ("poisson", "gamma", "tweedie", "probit", "multinomial")
ROWS, SEEDS = 80_000, range(10)


def study() -> None:
    _study(model for model in CASES if model not in _FAMILIES)


def families() -> None:
    _study(_FAMILIES)


def _study(models: Iterable[str]) -> None:
    title = f"Unkind tables of {ROWS:,} rows, {len(SEEDS)} seeds, each fitted in {len(WAYS)} ways"
    print_table(title, ["Model", "Tables", *OUTCOMES], _rows(models))


def edges() -> None:
    sizes = (500, 5000, 50_000)
    rows = ([f"{size:,}", false_alarms(size, range(100)), _worst_f1(size)] for size in sizes)
    header = [
        "Rows",
        "Independent tables of 100 with an edge",
        "Planted graph: least F1 of 5 seeds",
    ]
    print_table("Overdispersed counts", header, rows)


def outcomes(model: str, fault: str, seed: int, rows: int = ROWS, **options: Any) -> Iterator[str]:
    """One for each of the ``WAYS``."""
    case = CASES[model](fault, rows, np.random.default_rng([FAULTS.index(fault), seed]))
    is_right = _JUDGES[model](case)
    for way in WAYS:
        try:
            fit = fitted(model, case.table, way, seed=seed, **case.options, **options)
        except InputError:
            yield "refused"
            continue
        # That counts are overdispersed is no warning that the fit is off.
        is_warned = any("overdispersed" not in text for text in fit.to_dict()["warnings"])
        yield OUTCOMES[int(is_warned)] if is_right(fit) else OUTCOMES[2 if is_warned else 4]


def fitted(model: str, table: pd.DataFrame, way: str, **options: Any) -> Any:
    days = [table.iloc[rows] for rows in np.array_split(np.arange(len(table)), DAYS)]
    data: Any = table
    if way == "merged":
        data = [api.summarize(model, day, **options) for day in days]
    elif way == "streamed":
        data = api.summarize(model, **options)
        for day in days:
            data.update(day)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # The fit keeps them.
        return api.fit(model, data, **options)


def false_alarms(rows: int, seeds: Iterable[int]) -> int:
    tables = (overdispersed_counts(rows, 10, seed) for seed in seeds)
    fits = (fitted("network", table, "direct", family="poisson") for table in tables)
    return sum(fit.to_dict()["edges"]["count"] > 0 for fit in fits)


def planted_f1(rows: int, seed: int, nodes: int = 12) -> float:
    fit = fitted("network", overdispersed_graph(rows, nodes, seed), "direct", family="poisson")
    return edge_f1(pd.DataFrame(fit._details.value.edges, columns=["source", "target"]), nodes)


def _worst_f1(rows: int) -> float:
    return min(planted_f1(rows, seed) for seed in range(5))


def _rows(models: Iterable[str]) -> Iterator[list[object]]:
    for model, fault in product(models, FAULTS):
        counts = Counter(found for seed in SEEDS for found in outcomes(model, fault, seed))
        yield [model, fault, *(counts[outcome] for outcome in OUTCOMES)]


def _is_close(estimates: pd.Series, full: pd.DataFrame) -> bool:
    """Every coefficient is within a standard error of the maximum likelihood."""
    return bool(((estimates - full.estimate).abs() <= full.std_error).all())


def _regression(family: str) -> Any:
    def judge(case: Case) -> Any:
        full = maximum_likelihood(case.table.drop(columns="y"), case.table.y, family)
        return lambda fit: _is_close(column(fit.to_dict()), full)

    return judge


def _multinomial(case: Case) -> Any:
    x = indicators(case.table.drop(columns="y"))
    full, errors = most_likely_classes(x.to_numpy(), case.table.y.to_numpy())

    def is_right(fit: Any) -> bool:
        estimates = pd.DataFrame(fit.estimates, columns=fit.names)[list(x)].to_numpy()
        return bool((np.abs(estimates - full) <= errors).all())

    return is_right


def _network(case: Case) -> Any:
    table = case.table
    full = {n: maximum_likelihood(table.drop(columns=n), table[n], "node") for n in table}
    return lambda fit: all(_is_close(column(fit.to_dict()["nodes"][n]), full[n]) for n in full)


def _mixture(case: Case) -> Any:
    """Each true group has a component of its own, or else the fit is likelier than the truth."""
    x, groups = case.table.to_numpy(), case.groups

    def log_density(rows: np.ndarray) -> np.ndarray:
        centre = rows.mean(axis=0)
        # A code has no spread at all, and is given that of its rounding.
        spread = np.vstack(
            [(rows - centre) / len(rows) ** 0.5, 0.29 * np.diag(rows.std(axis=0) == 0)]
        )
        root = np.linalg.qr(spread, mode="r")
        squares = np.sum(np.linalg.solve(root.T, (x - centre).T) ** 2, axis=0)
        log_volume = np.log(np.abs(np.diag(root)) * np.sqrt(2 * np.pi)).sum()
        return np.log(len(rows) / len(x)) - squares / 2 - log_volume

    truth = logsumexp([log_density(x[groups == k]) for k in np.unique(groups)], axis=0).mean()

    def is_right(fit: Any) -> bool:
        shares = pd.crosstab(groups, fit.predict(case.table), normalize="index")
        is_found = shares.idxmax(axis=1).is_unique and shares.max(axis=1).min() > 0.9
        return is_found or fit.log_density(case.table).mean() > truth

    return is_right


_JUDGES = {
    "logistic": _regression("binomial"),
    **{family: _regression(family) for family in ("poisson", "gamma", "tweedie", "probit")},
    "multinomial": _multinomial,
    "linear": _regression("gaussian"),
    "gmm": _mixture,
    "network": _network,
}
