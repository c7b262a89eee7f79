"""Unkind tables: no fit is both wrong and a success. The oracles have no prior."""

import pickle
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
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
from coresets.errors import ConvergenceError, InputError

# Where the days are gone, only their summaries are left, and nothing can be read again.
WAYS = ("direct", "merged", "streamed", "merged, days gone", "streamed, days gone")
OUTCOMES = ("right", "right, warned", "failed", "refused", "wrong, and a success")
_FAMILIES = ("poisson", "gamma", "tweedie", "probit", "multinomial")
ROWS, SEEDS = 80_000, range(10)


def study() -> None:
    _study(model for model in CASES if model not in _FAMILIES)


def families() -> None:
    _study(_FAMILIES)


def family_distances() -> None:
    header = [
        "Model",
        "Fits",
        "Refused or failed",
        "Every coefficient within 0.1",
        "Standard errors within 2%",
    ]
    header += ["3 scans", "Most scans"]
    print_table("The same tables, fitted directly", header, map(_direct, _FAMILIES))


def _direct(model: str) -> list[object]:
    found, tables = [], list(product(FAULTS, SEEDS))
    for fault, seed in tables:
        case = _case(model, fault, seed, ROWS)
        try:
            fit = fitted(model, case.table, "direct", seed=seed, **case.options)
        except (InputError, ConvergenceError):
            continue
        found.append([*_errors(model, case)(fit), fit.to_dict()["scans"]])
    gaps, error_gaps, scans = np.transpose(found)
    counts = [np.sum(gaps <= 0.1), np.sum(error_gaps <= 0.02), np.sum(scans <= 3), int(scans.max())]
    return [model, len(tables), len(tables) - len(found), *counts]


def _case(model: str, fault: str, seed: int, rows: int) -> Case:
    return CASES[model](fault, rows, np.random.default_rng([FAULTS.index(fault), seed]))


def _study(models: Iterable[str]) -> None:
    title = f"Unkind tables of {ROWS:,} rows, {len(SEEDS)} seeds, each fitted in {len(WAYS)} ways"
    print_table(title, ["Model", "Tables", "Days", *OUTCOMES], _rows(models))


def edges() -> None:
    sizes = (500, 5000, 50_000)
    rows = ([f"{size:,}", false_alarms(size, range(100)), _worst_f1(size)] for size in sizes)
    header = [
        "Rows",
        "Independent tables of 100 with an edge",
        "Planted graph: least F1 of 5 seeds",
    ]
    print_table("Overdispersed counts", header, rows)


def outcomes(model: str, fault: str, seed: int, rows: int = ROWS, **options: Any) -> dict[str, str]:
    """By way."""
    case = _case(model, fault, seed, rows)
    is_right = _JUDGES.get(model, partial(_regression, model))(case)

    def outcome(way: str) -> str:
        try:
            fit = fitted(model, case.table, way, seed=seed, **case.options, **options)
        except InputError:
            return "refused"
        except ConvergenceError:
            return "failed"
        # That counts are overdispersed is no warning that the fit is off.
        is_warned = any("overdispersed" not in text for text in fit.to_dict()["warnings"])
        if is_right(fit):
            return "right, warned" if is_warned else "right"
        # A mixture promises no distance, and says by a warning that it has not settled.
        return "failed" if is_warned and model == "gmm" else "wrong, and a success"

    return {way: outcome(way) for way in WAYS}


def fitted(model: str, table: pd.DataFrame, way: str, **options: Any) -> Any:
    days = [table.iloc[rows] for rows in np.array_split(np.arange(len(table)), DAYS)]
    data: Any = table
    if way.startswith("merged"):
        data = [api.summarize(model, day, **options) for day in days]
    elif way.startswith("streamed"):
        data = api.summarize(model, **options)
        for day in days:
            data.update(day)
    if _are_days_gone(way):
        data = pickle.loads(pickle.dumps(data))  # A pickle refers to no table.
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
        found = [pair for seed in SEEDS for pair in outcomes(model, fault, seed).items()]
        for days, are_gone in (("at hand", False), ("gone", True)):
            counts = Counter(outcome for way, outcome in found if _are_days_gone(way) == are_gone)
            yield [model, fault, days, *(counts[outcome] for outcome in OUTCOMES)]


def _are_days_gone(way: str) -> bool:
    return way.endswith("gone")


def _is_close(estimates: pd.Series, full: pd.DataFrame) -> bool:
    """Every coefficient is within a standard error of the maximum likelihood."""
    return bool(((estimates - full.estimate).abs() <= full.std_error).all())


def _errors(model: str, case: Case) -> Callable[[Any], tuple[float, float]]:
    """For a fit: its worst coefficient's gap from the maximum likelihood, in standard errors, and
    the worst relative gap in a standard error."""
    features, y = case.table.drop(columns="y"), case.table.y
    if model == "multinomial":
        x = indicators(features)
        names, (full, errors) = list(x), most_likely_classes(x.to_numpy(), y.to_numpy())
    else:
        family = {"logistic": "binomial", "linear": "gaussian"}.get(model, model)
        found = maximum_likelihood(features, y, family)
        names, (full, errors) = found.index, found.to_numpy().T

    def gaps(fit: Any) -> tuple[float, float]:
        order = [fit.names.index(name) for name in names]
        estimates, std_errors = fit.estimates[..., order], fit.std_errors[..., order]
        return np.max(np.abs(estimates - full) / errors), np.max(np.abs(std_errors / errors - 1))

    return gaps


def _regression(model: str, case: Case) -> Any:
    gaps = _errors(model, case)
    return lambda fit: gaps(fit)[0] <= 1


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


_JUDGES = {"gmm": _mixture, "network": _network}
