"""Whole-process time and memory on tables of categories, beside MLlib and glum."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.datasets import TASKS
from benchmarks.generated import mixed_part, stored
from benchmarks.harness import (
    CACHE,
    Run,
    in_turns,
    median_seconds,
    peak_mb,
    print_ratios,
    print_runs,
    timed_fit,
    timed_peer,
    written,
)
from benchmarks.sparse_reference import SparseData, categories_of

ROWS, REPEATS = 10_000_000, 3
FLIGHTS = ["month", "day", "hour", "origin", "dest", "carrier", "tailnum"]
_glum = partial(timed_peer, "glum_categories", "binomial", blas_threads=2)


def mixed() -> None:
    """MLlib takes minutes, so it runs once, between runs of the others."""
    source = stored(mixed_part, CACHE, ROWS)
    logistic = partial(timed_fit, "logistic", source, "--target=y")
    runs = in_turns(
        {
            "coresets": logistic,
            "MLlib": partial(timed_peer, "mllib_regression", "logistic", source),
            "coresets, inline": partial(logistic, inline=True),
            "glum": partial(_glum, source, "inf", "irls-ls", 1e-4),
            "coresets, linear": partial(timed_fit, "linear", source, "--target=y"),
            "MLlib, linear": partial(timed_peer, "mllib_regression", "linear", source),
        },
        REPEATS,
        once=["MLlib", "MLlib, linear"],
    )
    table = categories_of(source)
    y = table.pop("y")
    full = SparseData.of(table, y)
    del table
    distances = {
        name: full.distance(found[0].estimates)
        for name, found in runs.items()
        if "linear" not in name
    }
    print_runs(f"{ROWS:,} rows of 10 numbers and 8 categories, 999 coefficients", runs, distances)
    memory = peak_mb(runs["glum"]) / peak_mb(runs["coresets, inline"])
    pairs = {"coresets": "MLlib", "coresets, inline": "glum", "coresets, linear": "MLlib, linear"}
    print_ratios(runs, pairs, ["Inline against glum, in memory", memory])

    ours, theirs = (runs[name][0] for name in ("coresets, linear", "MLlib, linear"))
    gaps = (full.encoded(ours.estimates) - full.encoded(theirs.estimates))[
        len(full.numbers.names) :
    ]
    print(f"\nThe linear fits' levels differ by at most {abs(gaps).max():.1g}.")


def flights() -> None:
    """Each of glum's solvers has the loosest tolerance that reaches 0.1.

    glum drops no aliased column, so it has a ridge that is too faint to move the fit.
    """
    table = TASKS["Flights"].table(CACHE)[[*FLIGHTS, "arr_delay"]].dropna()
    y = (table.pop("arr_delay") > 15).astype(float)
    source = written("flights", table.astype(str).assign(y=y))
    full = SparseData.of(table.astype(str), y)
    works = {"coresets": partial(timed_fit, "logistic", source, "--target=y", inline=True)}
    for solver in ("irls-ls", "lbfgs"):
        for tolerance in (1e-2, 1e-3, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 1e-8):
            works[f"glum, {solver}"] = work = partial(_glum, source, 1000, solver, tolerance)
            if full.distance(work().estimates) <= 0.1:
                break
    runs = in_turns(works, REPEATS)
    distances = {name: full.distance(found[0].estimates) for name, found in runs.items()}
    print_runs(f"{len(y):,} flights, {len(full.names):,} coefficients, inline", runs, distances)
    best = min(list(runs)[1:], key=lambda name: median_seconds(runs[name]))
    print_ratios(runs, {"coresets": best})


def absorbed() -> None:
    few, many = (stored(mixed_part, CACHE, ROWS, 3, 7, 12, *more) for more in ([], [100_000]))
    tables = {"without": few, "with": many}
    runs = in_turns(
        {
            f"{engine}, {name}": partial(
                timed_fit, "logistic", source, "--target=y", inline=engine == "Inline"
            )
            for engine in ("Inline", "Spark")
            for name, source in tables.items()
        },
        REPEATS,
    )
    distances = {}
    for name, source in tables.items():
        distances |= _distances(source, {k: v for k, v in runs.items() if k.endswith(f" {name}")})
    title = f"{ROWS:,} rows of 10 numbers and 3 small categories, and one of 100,000 levels"
    print_runs(title, runs, distances)
    print_ratios(runs, {f"{engine}, without": f"{engine}, with" for engine in ("Inline", "Spark")})


def _distances(source: Path, runs: Mapping[str, list[Run]]) -> dict[str, float]:
    table: pd.DataFrame = categories_of(source)
    full = SparseData.of(table.drop(columns="y"), table["y"])
    return {name: full.distance(found[0].estimates) for name, found in runs.items()}
