"""Fits with thousands of levels, and fits from a single scan, beside the full-data ones."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import coresets
from benchmarks.category_speed import FLIGHTS, ROWS
from benchmarks.datasets import DATA, TASKS
from benchmarks.generated import logistic_part, mixed_part, stored
from benchmarks.harness import CACHE, has_data, print_table, written
from benchmarks.reference import FullData
from benchmarks.sparse_reference import SparseData, categories_of

PRICING = "pricing_game_2017.parquet"
_POLICIES = ["pol_bonus", "pol_duration", "drv_age1", "vh_age", "vh_value"]
_POLICIES += ["pol_coverage", "pol_usage", "vh_fuel", "pol_insee_code"]


def many_levels() -> None:
    header = ["Data", "Coefficients", "Coreset rows", "Scans", "Distance", "Reported"]
    header += ["Worst estimate, in standard errors", "Worst standard error, % off"]
    print_table("The whole table as the coreset, and a tenth of it", header, _level_rows())


def one_scan() -> None:
    header = ["Table", "Median distance", "Worst", "Median estimated", "Worst true / estimated"]
    print_table(f"--scans 1 on {ROWS:,} rows, 10 seeds", header, _one_scan_rows())


def real_tables() -> Iterator[tuple[str, pd.DataFrame]]:
    flights = TASKS["Flights"].table(CACHE)[[*FLIGHTS, "arr_delay"]].dropna()
    yield "Flights", flights[FLIGHTS].astype(str).assign(y=flights["arr_delay"] > 15)
    if has_data(PRICING):
        policies = pd.read_parquet(DATA / PRICING)[[*_POLICIES, "claim_nb"]].dropna()
        texts = dict.fromkeys(policies.select_dtypes(exclude="number"), str)
        yield "Pricing game", policies[_POLICIES].astype(texts).assign(y=policies["claim_nb"] > 0)


def _level_rows() -> Iterator[list[object]]:
    for name, table in real_tables():
        source, full = written("levels", table, 4), SparseData.of(table.drop(columns="y"), table.y)
        for size in (None, len(table) // 10):
            fit = coresets.fit("logistic", source, target="y", size=size)
            model, estimates = fit.to_dict(), pd.Series(fit.estimates, fit.names)
            errors = full.std_errors_of(fit.names)
            yield [
                name,
                f"{len(estimates):,}",
                f"{model['coreset_rows']:,}",
                model["scans"],
                full.distance(estimates),
                model["accuracy"]["distance"],
                ((estimates - full.estimates_of(fit.names)) / errors).abs().max(),
                100 * (pd.Series(fit.std_errors, fit.names) / errors - 1).abs().max(),
            ]


def _one_scan_rows() -> Iterator[list[object]]:
    for name, part_of in {"50 numbers": logistic_part, "Mixed": mixed_part}.items():
        source = stored(part_of, CACHE, ROWS)
        fits = [
            coresets.fit("logistic", source, target="y", scans=1, seed=seed, engine="inline")
            for seed in range(10)
        ]
        full = _full_data(source)
        true = np.array([full.distance(pd.Series(fit.estimates, fit.names)) for fit in fits])
        estimated = np.array([fit.to_dict()["accuracy"]["distance"] for fit in fits])
        yield [name, np.median(true), true.max(), np.median(estimated), (true / estimated).max()]


def _full_data(source: Path) -> FullData | SparseData:
    table = categories_of(source)
    y = table.pop("y")
    return (SparseData if len(table.select_dtypes("category").columns) else FullData).of(table, y)
