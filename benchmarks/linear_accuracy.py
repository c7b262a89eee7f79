"""Linear regression against NIST's certified values, and the experiments of Geppert et al."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from benchmarks import linear_data
from benchmarks.generated import decisive_rows, geppert
from benchmarks.harness import CACHE, fit, has_data, print_table, written
from benchmarks.reference import column, least_squares

SKETCHES = ("rademacher", "srht", "countsketch")
# The sums of squared distances in their tables 3 (50,000 rows, by noise) and 8.
TABLE_3 = {
    ("rademacher", 0.1): (0.052, 0.025, 0.021, 0.834),
    ("rademacher", 0.2): (0.014, 0.781, 0.892, 1.512),
    ("srht", 0.1): (0.001, 0.009, 0.021, 0.165),
    ("srht", 0.2): (0.004, 0.077, 0.093, 0.757),
    ("countsketch", 0.1): (0.025, 0.004, 0.021, 0.195),
    ("countsketch", 0.2): (0.016, 0.040, 0.156, 0.915),
}
TABLE_8 = dict(
    zip(product(SKETCHES, (0.15, 0.2)), (1.790, 6.511, 2.349, 2.732, 0.907, 1.657), strict=True)
)
NOISES = (1, 2, 5, 10)


def nist() -> None:
    if has_data("nist"):
        header = ["Problem", "Estimates", "Standard errors"]
        print_table(
            "Correct digits, worst over 1 to 6 splits", header, map(_nist_row, linear_data.NIST)
        )


def paper() -> None:
    header = ["Sketch", "ε", *(f"Noise {noise} (paper)" for noise in NOISES), "Coverage, %"]
    header += ["Worst change of a length", "Squared lengths within ε, %"]
    title = "Squared distance to the full fit, 50,000 × 50, median of 3 tables and seeds"
    print_table(title, header, (_simulation_row(*setting) for setting in TABLE_3))
    if has_data("bike_hour.csv"):
        header = ["Sketch", "ε", "Rows", "Squared distance", "Paper", "Coverage, %"]
        print_table("Bike sharing, median of 100 seeds", header, _bike_rows())
    header = ["Method", "Median error of the decisive slope", "Worst"]
    print_table("Five decisive rows in 50,000, 1,000 rows kept, 20 seeds", header, _decisive_rows())


def _nist_row(name: str) -> list[str]:
    table, options, certified = linear_data.nist(name)
    models = (fit("linear", written("nist", table, n), target="y", **options) for n in range(1, 7))
    worst = np.min([linear_data.digits(model, certified) for model in models], axis=0)
    return [name, *(f"{digits:.1f}" for digits in worst)]


def _simulation_row(method: str, epsilon: float) -> list[object]:
    cells, covered, stretches = [], [], []
    for noise, theirs in zip(NOISES, TABLE_3[method, epsilon], strict=True):
        distances = []
        for seed in range(3 * noise, 3 * noise + 3):
            table = geppert(50_000, 50, noise, seed)
            full, options = least_squares(table, "y"), {"method": method, "epsilon": epsilon}
            source = written("geppert", table, 2)
            model = fit("linear", source, target="y", seed=seed, rows=True, **options)
            distances.append(np.sum((column(model) - full.params) ** 2))
            covered.append(_covers(model, full.params))
            stretches.append(_stretches(np.column_stack([full.model.exog, table.y])))
        cells.append(f"{np.median(distances):.3f} ({theirs:.3f})")
    within = np.mean(np.abs(np.square(stretches) - 1).max(axis=1) <= epsilon)
    worst = np.abs(np.array(stretches) - 1).max()
    return [method, epsilon, *cells, 100 * np.mean(covered), worst, 100 * within]


def _bike_rows() -> Iterator[list[object]]:
    table = linear_data.bike()
    source, full = written("bike", table), least_squares(table, "y").params
    for (method, epsilon), theirs in TABLE_8.items():
        options = {"target": "y", "method": method, "epsilon": epsilon}
        models = [fit("linear", source, seed=seed, **options) for seed in range(100)]
        distance = np.median([np.sum((column(model) - full) ** 2) for model in models])
        coverage = 100 * np.mean([_covers(model, full) for model in models])
        yield [method, epsilon, f"{models[0]['sketch_rows']:,}", distance, theirs, coverage]


def _decisive_rows() -> Iterator[list[object]]:
    table = decisive_rows(50_000, seed=0)
    source, slope = written("decisive", table), least_squares(table, "y").params["x4"]
    for method in (*SKETCHES, "leverage", "uniform"):
        models = (
            fit("linear", source, target="y", method=method, size=1000, seed=s) for s in range(20)
        )
        errors = [abs(column(model)["x4"] - slope) for model in models]
        yield [method, np.median(errors), max(errors)]


def _covers(model: dict, full: pd.Series) -> pd.Series:
    return (column(model, "lower") <= full) & (full <= column(model, "upper"))


def _stretches(table: np.ndarray) -> np.ndarray:
    """The factors by which the last fit's sketch changes lengths in the table's column space."""
    sketch = pd.read_parquet(CACHE / "fit" / "sketch.parquet").to_numpy()
    return np.linalg.svd(sketch @ np.linalg.inv(np.linalg.qr(table, mode="r")), compute_uv=False)
