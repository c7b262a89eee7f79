"""How close logistic fits come to an independent full-data fit, and whether they know it."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.datasets import Task
from benchmarks.harness import CACHE, available, fit, print_table, written
from benchmarks.reference import FullData, column

SEEDS = range(20)
REAL = ("Flights", "Covertype", "Cottonwood", "ChemReact", "KDD")


def accuracy() -> None:
    header = ["Data", "Rows × coefficients", "Scans", "Worst distance", "Worst reported"]
    header += ["Worst true / reported", "Worst standard error, % off", "Worst refit of the export"]
    print_table(f"Default options, {len(SEEDS)} seeds", header, _default_rows())


def plain() -> None:
    header = ["Data", "Method", "Scans", "Median distance", "Median reported"]
    header += ["Worst true / reported", "95% intervals that hold the full fit, %"]
    print_table(f"Fewer scans and plain coresets, {len(SEEDS)} seeds", header, _plain_rows())


def _default_rows() -> Iterator[list[object]]:
    for name, task in available(*REAL):
        yield _default_row(name, task.path(CACHE), task, task.full_data(CACHE))
        table = _awkward(task)
        full = FullData.of_distinct(*task.split(table))
        yield _default_row(f"{name}, awkward", _sixteen_files(table), task, full)


def _default_row(name: str, source: Path, task: Task, full: FullData) -> list[object]:
    models, exported = [], []
    for seed in SEEDS:
        models.append(fit("logistic", source, seed=seed, rows=True, **task.options))
        exported.append(full.distance(task.refit(CACHE / "fit")))
    true, reported = _distances(models, full)
    errors = (column(model, "std_error") for model in models)
    off = max((own / full.std_errors_of(own.index) - 1).abs().max() for own in errors)
    scans = sorted(Counter(model["scans"] for model in models).items())
    return [
        name,
        f"{full.weight.sum():,.0f} × {len(full.names)}",
        ", ".join(f"{count} on {seeds}" for count, seeds in scans),
        true.max(),
        reported.max(),
        (true / reported).max(),
        100 * off,
        max(exported),
    ]


def _plain_rows() -> Iterator[list[object]]:
    """Under the papers' normal prior, since a plain coreset may be separated by chance."""
    settings = [("uniform", 1), ("leverage", 1)]
    for name, task in available("Flights", "Cottonwood", "KDD"):
        source, full = task.path(CACHE), task.full_data(CACHE, prior_scale=2.5)
        for method, scans in [*settings, ("anchored", 1), ("anchored", 2)]:
            options = task.options | {"method": method, "scans": scans, "prior": "normal"}
            models = [fit("logistic", source, seed=seed, **options) for seed in SEEDS]
            true, reported = _distances(models, full)
            errors = [(column(m) - full.estimates).abs() / column(m, "std_error") for m in models]
            coverage = 100 * np.mean(np.array(errors) < 1.96)
            medians = np.median(true), np.median(reported)
            yield [name, method, scans, *medians, (true / reported).max(), coverage]


def _distances(models: list[dict], full: FullData) -> tuple[np.ndarray, np.ndarray]:
    true = [full.distance(column(model)) for model in models]
    return np.array(true), np.array([model["accuracy"]["distance"] for model in models])


def _awkward(task: Task) -> pd.DataFrame:
    """The table sorted by label, with its first feature moved to 10⁶ ± 0.03."""
    table = task.table(CACHE)
    name = task.split(table)[0].columns[0]
    table[name] = 1e6 + 0.03 * (table[name] - table[name].mean()) / table[name].std()
    return table.sort_values(task.options["target"], key=task.label, kind="stable")


def _sixteen_files(table: pd.DataFrame) -> Path:
    """Sixteen files of rows and an empty one."""
    folder = written("awkward", table, 16)
    table.iloc[:0].to_parquet(folder / "empty.parquet", index=False)
    return folder
