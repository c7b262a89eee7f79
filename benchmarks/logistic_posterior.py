"""The posterior from a coreset beside the posterior from all rows."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray
from arviz_stats.base import array_stats
from threadpoolctl import threadpool_limits

import coresets
from benchmarks.generated import huggins
from benchmarks.harness import CACHE, available, fit, print_table
from benchmarks.reference import FullData, column
from coresets.matrices.design import DesignMatrix
from coresets.models.glm.families.bernoulli import pointwise
from coresets.solvers import mala
from coresets.solvers.posterior import Posterior
from coresets.summaries.coreset import Block
from coresets.summaries.quadratic import Quadratic

CHAIN, PRIOR_SCALE = 40_000, 2.5


@dataclass(frozen=True)
class Problem:
    """Training rows in a file, their full-data posterior, and rows held out."""

    name: str
    source: Path
    full: FullData
    test: pd.DataFrame

    @classmethod
    def of(cls, name: str, train: pd.DataFrame, test: pd.DataFrame) -> "Problem":
        train.to_parquet(CACHE / f"{name}.parquet", index=False)
        full = FullData.of_distinct(train.drop(columns="y"), train.y, prior_scale=PRIOR_SCALE)
        return cls(name, CACHE / f"{name}.parquet", full, test)


def problems() -> Iterator[Problem]:
    for name, rows in [("BINARY5", 10**6), ("BINARY10", 10**6), ("MIXTURE", 10**5)]:
        yield Problem.of(name, huggins(name, rows), huggins(name, 100_000, seed=1))
    for name, task in available("ChemReact"):
        table = task.table(CACHE).assign(y=lambda table: table.y == 1)
        is_test = table.pop("split") == "test"
        yield Problem.of(name, table[~is_test], table[is_test])


def stored_draws() -> np.ndarray:
    with xarray.open_dataset(CACHE / "fit" / "draws.nc") as draws:
        return np.concatenate(draws["coefficient"].to_numpy())


def agreement() -> None:
    header = ["Data", "Rows", "Worst mean, in posterior sd", "Worst sd, % off", "Worst R-hat"]
    print_table(
        f"Default MCMC, 5 seeds, beside {CHAIN:,} full-data draws", header, _agreement_rows()
    )


def _agreement_rows() -> Iterator[list[object]]:
    for problem in problems():
        chain = problem.full.chain(CHAIN)
        mean, sd = chain.mean(axis=0), chain.std(axis=0)
        models = [
            fit("logistic", problem.source, target="y", posterior="mcmc", seed=s) for s in range(5)
        ]
        yield [
            problem.name,
            f"{models[0]['rows']:,}",
            max(((column(model) - mean) / sd).abs().max() for model in models),
            100 * max((column(model, "std_error") / sd - 1).abs().max() for model in models),
            f"{max(model['posterior']['r_hat'] for model in models):.4f}",
        ]


def sampler_speed() -> None:
    header = ["Data", "Rows that the sampler sees", "Coreset, ESS/s", "Full data, ESS/s", "Ratio"]
    rows = (_speed_row(name) for name in ("BINARY10", "MIXTURE"))
    print_table("The same sampler at 1,000,000 rows, warm-up included", header, rows)


def _speed_row(name: str) -> list[object]:
    table = huggins(name, 10**6)
    table.to_parquet(CACHE / "sampled.parquet")
    fit("logistic", CACHE / "sampled.parquet", target="y", prior="normal", rows=True)
    solution = coresets.load(CACHE / "fit")._solution()
    y = table.pop("y")
    x = np.asfortranarray(np.column_stack([np.ones(len(y)), FullData.of(table, y).x]))
    block = Block(DesignMatrix.of(x), y.to_numpy(float), np.ones(len(y)))
    posteriors = (
        solution.posterior(),
        Posterior(pointwise, block, Quadratic.zero(x.shape[1]), solution.prior),
    )

    rates, root = [], solution.mode.covariance.root
    for posterior in posteriors:
        start, rng = time.perf_counter(), np.random.default_rng(0)
        with threadpool_limits(1):
            chains = mala.sample(
                posterior.log_density, solution.mode.point, root @ root.T, 2, 1000, rng
            )
        seconds = time.perf_counter() - start
        rates.append(array_stats.ess(chains.draws, chain_axis=0, draw_axis=1).min() / seconds)
    return [name, f"{len(posteriors[0].block.y):,}", *rates, f"{rates[0] / rates[1]:,.0f}"]
