"""The experiments of Huggins et al. (2016) and Munteanu et al. (2018), by coreset size."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.figures import plot_by_size
from benchmarks.harness import CACHE, available, fit
from benchmarks.logistic_posterior import CHAIN, PRIOR_SCALE, problems, stored_draws
from benchmarks.reference import column

SEEDS = range(20)
MMD, TEST_LOSS = "squared polynomial MMD", "test loss, gap to full data"
LOSS_ERROR = "relative loss error"
METHODS = {
    "uniform": {"method": "uniform", "scans": 1},
    "cluster": {"method": "cluster", "scans": 1},
    "leverage, 1 scan": {"method": "leverage", "scans": 1},
    "anchored": {},
    "leverage, 2 scans": {"method": "leverage", "scans": 2},
    "recursive": {"method": "recursive", "scans": 2},
    "lewis": {"method": "lewis", "scans": 1},
}


def huggins_figure() -> None:
    """The authors' code plots the mean of the squared discrepancy."""
    plot_by_size("huggins", pd.DataFrame(_huggins_runs()), [MMD, TEST_LOSS], middle="mean")


def munteanu_figure() -> None:
    plot_by_size("munteanu", pd.DataFrame(_munteanu_runs()), [LOSS_ERROR], undrawn=["anchored"])


def _huggins_runs() -> Iterator[dict[str, object]]:
    for problem in problems():
        chain = problem.full.chain(CHAIN)
        reference, least = _kernel_mean(chain), _test_loss(chain, problem.test)
        for method, size, seed in product(list(METHODS)[:4], (300, 1000, 3000), SEEDS):
            options = METHODS[method] | {"size": size, "seed": seed, "draws": 1500}
            fit("logistic", problem.source, target="y", posterior="mcmc", **options)
            draws = stored_draws()
            yield {"data": problem.name, "method": method, "size": size} | {
                MMD: np.sum((_kernel_mean(draws) - reference) ** 2),
                TEST_LOSS: abs(_test_loss(draws, problem.test) - least),
            }


def _munteanu_runs() -> Iterator[dict[str, object]]:
    for name, task in available("KDD numeric", "Covertype"):
        full = task.full_data(CACHE, prior_scale=PRIOR_SCALE)
        least = full.loss(full.mode)
        for method, size, seed in product(METHODS, (1500, 5000, 15_000), SEEDS):
            options = (
                task.options | METHODS[method] | {"size": size, "seed": seed, "prior": "normal"}
            )
            loss = full.loss(full.encoded(column(fit("logistic", task.path(CACHE), **options))))
            yield {"data": name, "method": method, "size": size, LOSS_ERROR: abs(loss / least - 1)}


def _kernel_mean(draws: np.ndarray) -> np.ndarray:
    """The mean embedding under the kernel (1 + aᵀb)³: all moments up to the third."""
    z = np.column_stack([np.ones(len(draws)), draws])
    return np.array([(z.T * column) @ z for column in z.T]) / len(z)


def _test_loss(draws: np.ndarray, test: pd.DataFrame) -> float:
    """The mean negative log-likelihood of held-out rows, at the posterior mean."""
    beta = draws.mean(axis=0)
    logits = beta[0] + test.drop(columns="y").to_numpy(float) @ beta[1:]
    return float(np.logaddexp(0, np.where(test.y, -logits, logits)).mean())
