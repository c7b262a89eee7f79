"""Adaptive, preconditioned MALA (Roberts and Tweedie 1996). The chains advance together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from coresets.arrays import Matrix, Vector

# Points of shape (chains, width) → each point's log density, and its gradient.
LogDensity = Callable[[Matrix], tuple[Vector, Matrix]]

# The best rate in many dimensions (Roberts and Rosenthal 1998).
_TARGET_ACCEPTANCE = 0.574
# The warm-up, in steps. Each window but the first and the last improves the preconditioner.
_WINDOWS = (150, 250, 450, 250)


class State(NamedTuple):
    point: Matrix
    value: Vector
    gradient: Matrix


class Chains(NamedTuple):
    """``draws`` has shape (chains, draws, width)."""

    draws: Matrix
    acceptance: float


def sample(
    density: LogDensity,
    centre: Vector,
    covariance: Matrix,
    chains: int,
    draws: int,
    rng: Generator,
    report: Callable[[int], None] = lambda draws: None,
) -> Chains:
    """Draw from a density, given rough guesses of its centre and covariance.

    All adaptation ends with the warm-up, so the draws come from plain Markov chains.
    """
    width = len(centre)
    root = np.asarray(np.linalg.cholesky(covariance), float)
    # Starts that are too widely spread let R-hat notice chains that do not mix.
    start = centre + 1.5 * rng.standard_normal((chains, width)) @ root.T
    state, step = State(start, *density(start)), np.full((chains, 1), width ** (-1 / 6))

    for window, length in enumerate(_WINDOWS):
        visited, steps = [], []
        for turn in range(length):
            state, chance = _advance(density, state, root, step, rng)
            step = step * np.exp((chance[:, None] - _TARGET_ACCEPTANCE) / (turn + 5) ** 0.6)
            visited.append(state.point)
            steps.append(step)
        step = np.exp(np.log(steps[length // 2 :]).mean(axis=0))
        if 0 < window < len(_WINDOWS) - 1:
            # About a tenth of the points are independent; the old guess counts as 20 a dimension.
            trust = 1 / (1 + 200 * width / (length * chains))
            seen = np.cov(np.concatenate(visited), rowvar=False)
            covariance = trust * seen + (1 - trust) * covariance
            root = np.asarray(np.linalg.cholesky(covariance), float)

    kept, chances = np.empty((chains, draws, width)), np.empty((draws, chains))
    for turn in range(draws):
        # An occasional short step frees a chain from a place where the density is steep.
        jitter = 0.3 if turn % 8 == 0 else 1
        state, chances[turn] = _advance(density, state, root, jitter * step, rng)
        kept[:, turn] = state.point
        report(turn + 1)
    return Chains(kept, float(chances.mean()))


def _advance(
    density: LogDensity, here: State, root: Matrix, step: Matrix, rng: Generator
) -> tuple[State, Vector]:
    """One Langevin proposal for each chain, and the chance with which it was accepted."""
    forth = rng.standard_normal(here.point.shape)
    move = _drift(here.gradient, root, step) + forth
    proposal = here.point + step * move @ root.T
    there = State(proposal, *density(proposal))
    back = move + _drift(there.gradient, root, step)
    log_ratio = there.value - here.value + np.sum(forth**2 - back**2, axis=1) / 2
    chance = np.exp(np.minimum(log_ratio, 0))
    accepted = rng.random(len(chance)) < chance
    point = np.where(accepted[:, None], there.point, here.point)
    gradient = np.where(accepted[:, None], there.gradient, here.gradient)
    return State(point, np.where(accepted, there.value, here.value), gradient), chance


def _drift(gradient: Matrix, root: Matrix, step: Matrix) -> Matrix:
    """The pull uphill, in units of the step. It is capped, so that a steep wall cannot make every
    proposal overshoot."""
    return np.clip(step / 2 * gradient @ root, -3, 3)
