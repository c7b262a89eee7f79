"""What a fitted network says about rows: conditional means, likelihoods and pseudo-Gibbs chains."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.random import Generator

from coresets.arrays import Mask, Matrix, Vector
from coresets.errors import InputError
from coresets.matrices.design import DesignMatrix
from coresets.models.network.node import FAMILIES
from coresets.scoring.predictor import Predictor, Sums

_LEAST_SWEEPS, _MOST_SWEEPS = 100, 5000


@dataclass(frozen=True)
class Network(Predictor):
    """Row j of ``coefficients`` is node j's intercept, then its slope on every node.

    With ``logged``, predictors and Gaussian nodes are log(1 + value). ``highs`` are powers of two
    that no fitted value was above, and chains start from the ``centres``. A node of the family
    ``constant`` has only its intercept.
    """

    names: list[str]
    families: list[str]
    coefficients: Matrix
    noise_sds: Vector
    highs: Vector
    centres: Vector
    logged: bool

    def checked(self, values: Matrix) -> Matrix:
        """The values, if their nodes can have them."""
        for name, family, column in zip(self.names, self.families, values.T, strict=True):
            is_wrong = self.logged & (column <= -1)
            if family in FAMILIES:
                is_wrong = (column < 0) | (column > np.floor(column))
                is_wrong |= column > FAMILIES[family].highest
            if is_wrong.any():
                raise InputError(
                    f"Column {name!r} holds {column[is_wrong][0]:g}, which this {family} node "
                    "cannot have. Correct or drop such rows."
                )
        return values

    def predictors(self, values: Matrix) -> Matrix:
        """Each node's linear predictor, given the others."""
        return self.coefficients[:, 0] + self._modelled(values) @ self.coefficients[:, 1:].T

    def expected(self, node: int, predictor: Vector) -> Vector:
        """The node's mean. For a logged Gaussian node it is the median."""
        with np.errstate(over="ignore"):
            if family := FAMILIES.get(self.families[node]):
                return family.mean(predictor)
            return np.expm1(predictor) if self.logged else predictor

    def log_likelihoods(self, values: Matrix) -> Matrix:
        """Each node's log density given the others, in shape (rows, nodes). A constant's is 0."""
        terms, predictors = np.zeros(values.shape), self.predictors(values)
        for node, family in enumerate(self.families):
            y, predictor = values[:, node], predictors[:, node]
            if family == "gaussian":
                sd, modelled = self.noise_sds[node], self._modelled(y)
                terms[:, node] = -(((modelled - predictor) / sd) ** 2) / 2 - self.logged * modelled
                terms[:, node] -= math.log(sd * math.sqrt(2 * math.pi))
            elif family != "constant":
                terms[:, node] = FAMILIES[family].log_density(predictor, y)
        return terms

    def columns(self, x: DesignMatrix) -> dict[str, Any]:
        values = self.checked(x.dense()[:, 1:])
        means = map(self.expected, range(values.shape[1]), self.predictors(values).T)
        return {"pseudo_log_likelihood": self.log_likelihoods(values).sum(axis=1)} | {
            f"predicted_{name}": mean for name, mean in zip(self.names, means, strict=True)
        }

    def sums(self, x: DesignMatrix, rows: pa.Table, weight: Vector) -> Sums:
        likelihood, *means = self.columns(x).values()
        with np.errstate(over="ignore"):
            squares = (means - x.dense().T[1:]) ** 2 @ weight
            return {"likelihood": weight @ likelihood, "squares": squares}

    def metrics(self, sums: Sums, total_weight: float) -> dict[str, Any]:
        errors = np.sqrt(sums["squares"] / total_weight).tolist()
        rmse = dict(zip(self.names, errors, strict=True))
        return {"pseudo_log_likelihood": sums["likelihood"] / total_weight, "rmse": rmse}

    def chain(self, start: Matrix, free: Mask, rng: Generator) -> Iterator[tuple[Matrix, Matrix]]:
        """One chain a row, which redraws its ``free`` cells in the nodes' order, sweep after sweep.

        Yields the values, and for each free cell what it was expected to be. Both are reused.
        """
        values, means = start.copy(order="F"), start.copy(order="F")
        state = np.array(self._modelled(start), order="F")
        while True:
            for node in np.flatnonzero(free.any(axis=0)).tolist():
                rows, (intercept, *slopes) = free[:, node], self.coefficients[node]
                predictor = intercept + (state @ slopes)[rows]
                means[rows, node] = self.expected(node, predictor)
                values[rows, node] = self._draw(node, predictor, rng)
                state[rows, node] = self._modelled(values[rows, node])
            yield values, means

    def sweeps_to_settle(self, free: Mask) -> int:
        """Enough for the free Gaussian nodes to forget all but 1% of their start."""
        nodes = np.flatnonzero(free.any(axis=0) & np.equal(self.families, "gaussian"))
        slopes = self.coefficients[:, 1:][np.ix_(nodes, nodes)]
        # A sweep is a Gauss–Seidel step, with noise.
        step = np.linalg.solve(np.eye(len(nodes)) - np.tril(slopes), np.triu(slopes))
        rate = float(np.abs(np.linalg.eigvals(step)).max(initial=0.5))
        if rate**_MOST_SWEEPS > 0.01:
            raise InputError(
                f"The chain needs over {_MOST_SWEEPS:,} sweeps to settle, because some nodes "
                "nearly determine each other. Leave one out of the fit, or choose sweeps yourself."
            )
        return max(_LEAST_SWEEPS, math.ceil(math.log(0.01) / math.log(rate)))

    def _draw(self, node: int, predictor: Vector, rng: Generator) -> Vector:
        if (family := FAMILIES.get(self.families[node])) is None:
            noise = self.noise_sds[node] * rng.standard_normal(len(predictor))
            return self.expected(node, predictor + noise)
        mean = self.expected(node, predictor)
        if not mean.max() <= 10 * (self.highs[node] + 10):
            remedy = "Give more evidence" + ", or fit with --log1p" * (not self.logged)
            raise InputError(
                f"The chain diverged: the rate of {self.names[node]!r} reached {mean.max():.3g}, "
                f"and no count was above {self.highs[node]:g}. Counts that raise each other's "
                f"rates have no joint distribution. {remedy}."
            )
        return family.draw(mean, rng)

    def _modelled(self, values: Matrix) -> Matrix:
        return np.log1p(np.maximum(values, -1 + 1e-16)) if self.logged else values
