"""The Poisson and Bernoulli nodes, each fitted by its family's corrected loss."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np

from coresets.arrays import Mask, Matrix, Vector, gram
from coresets.data.encoding import Encoding
from coresets.data.values import as_numbers
from coresets.engine.inline import cores
from coresets.matrices.covariance import Covariance
from coresets.matrices.design import DesignMatrix
from coresets.matrices.symmetric import Symmetric
from coresets.models.network.families import families_of
from coresets.models.network.node import FAMILIES, Node
from coresets.models.network.options import NetworkOptions
from coresets.models.network.scans import Nodes
from coresets.models.regression.record import StatedPrior
from coresets.models.regression.weights import Weighting
from coresets.scan.summary import Sampled
from coresets.solvers.collinear import Relations
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.flat import flat_prior
from coresets.solvers.lasso import lasso, penalised
from coresets.solvers.newton import Minimum, minimise
from coresets.solvers.prior import Prior
from coresets.solvers.sample import Sample, expected_distance
from coresets.summaries.coreset import Block
from coresets.summaries.quadratic import Anchor, Gradients, Quadratic

T = TypeVar("T")

# From a fair start, a corrected minimum that is worth having is a few Newton steps away.
_MOST_STEPS = 15
# A row that alone sets a coefficient would have an infinite residual if it were left out.
_MOST_PULL = 0.999
_VAGUE = 30


class Part(NamedTuple):
    """One summary's rows and gradients, in the shared encoding."""

    summary: Sampled
    x: Matrix
    gradients: Gradients | None

    @classmethod
    def of(cls, summary: Sampled, encoding: Encoding) -> Self:
        gradients = summary.gradients and encoding.converted(summary.gradients, summary.encoding)
        return cls(summary, encoding.matrix(summary.coreset.rows), gradients)

    @property
    def moments(self) -> Matrix:
        known = self.gradients
        return known.moments if known else gram(self.x, self.summary.coreset.weight)


@dataclass(frozen=True)
class Regression:
    """One node. θ leaves out its own column, and ``others`` marks those that remain."""

    column: str
    family: str
    loss: CorrectedLoss
    others: Mask
    prior: Prior
    penalties: Vector

    def objective(self, theta: Vector) -> Quadratic:
        return penalised(self._steadied.posterior(self.prior, theta), self.penalties)

    @cached_property
    def _steadied(self) -> CorrectedLoss:
        """Only the coreset tells of the curvature, and it may lack the rows that hold a coefficient
        in place. A spring to the anchor has no force once the scans have converged."""
        is_needed = self.prior.family == "flat" and self._is_anchored
        return self.loss.tethered(spring=self.loss.cold_spring) if is_needed else self.loss

    @property
    def _is_anchored(self) -> bool:
        return any(sample.anchor for sample in self.loss.samples)

    @property
    def mode(self) -> Quadratic:
        return self.minimum.expansion

    @cached_property
    def minimum(self) -> Minimum:
        """A linear correction can outweigh a rare column's few rows and leave no minimum. A step
        that is held back by as much curvature again still leads towards the full-data one, and the
        gradient that it leaves counts in the distance."""
        start = self.loss.correction.point
        if not self._is_anchored:
            return minimise(self.objective, start)
        if (found := minimise(self.objective, start, _MOST_STEPS)).converged:
            return found
        # One part's anchor may be absurd for another's rows.
        bare = replace(self, loss=self.loss.bare()).next_anchor
        if (found := minimise(self.objective, bare, _MOST_STEPS)).converged:
            return found
        start = min(start, bare, key=lambda theta: self.objective(theta).value)
        braked = replace(self, loss=self.loss.tethered(start, self.loss.expand(start).hessian))
        found = minimise(braked.objective, start, 2 * _MOST_STEPS)
        return Minimum(self.objective(found.expansion.point), found.is_level)

    @property
    def next_anchor(self) -> Vector:
        """A plain coreset may well be separated where all rows are not."""
        return (self if self._is_anchored else replace(self, loss=self.loss.tethered())).mode.point

    def padded(self, theta: Vector) -> Vector:
        full = np.zeros(len(self.others))
        full[self.others] = theta
        return full

    def at_anchor(self) -> Quadratic | None:
        """The posterior with its exact value and gradient, if a scan has summed them."""
        [sample, *more] = self.loss.samples
        if more or sample.anchor is None or not sample.anchor.is_exact:
            return None
        return self.objective(sample.anchor.expansion.point)

    def node(self, encoding: Encoding, are_copies: bool) -> Node:
        mode, units = self.mode, encoding.to_original_units().toarray()[:, self.others]
        covariance, noise = mode.covariance, self.loss.noise(mode)
        theta, exact = mode.point, self.at_anchor()
        expected = expected_distance(mode, noise)
        # No scan guards the last step. Where it promises little, the anchor is the safer answer.
        if exact and 1 < exact.distance() < 2 * expected:
            theta = exact.point
        if self.penalties.any():  # One more step makes the zeros exact.
            theta = lasso(self.loss.posterior(self.prior, theta), self.penalties)
        samples = self.loss.samples
        is_whole = all(sample.inclusion.min() == 1 and not sample.anchor for sample in samples)
        measured = round(mode.distance(), 8) if is_whole else exact.distance() if exact else None
        # Any spring is no part of the model's own curvature.
        posterior = self.loss.posterior(self.prior, mode.point)
        own = posterior.covariance
        sd = edge_sd = plain = _deviations(units, own)
        if self.family == "poisson":
            meat, dispersion = self._residual_squares(are_copies)
            sd = np.maximum(plain, _deviations(units, own.sandwich(meat)))
            # A sandwich runs low where a skewed column's few large values meet no large residual.
            edge_sd = np.maximum(sd, plain * dispersion**0.5)
        error = _deviations(units, covariance.sandwich(noise))
        off = error if measured is None else np.abs(units @ (exact or mode).newton_step())
        gaps, plain_gaps = (off / np.where(s > 0, s, np.inf) for s in (sd, plain))
        # The distances so far are in the model's own standard errors.
        ratio = float(np.linalg.norm(gaps) / np.linalg.norm(plain_gaps)) if off.any() else 1
        figures = sd, edge_sd, error, ratio * expected, measured and ratio * measured, gaps
        names, is_free = np.array(encoding.names)[self.others], self.prior.is_free(len(theta))
        return Node(
            units @ theta,
            *figures,
            is_stalled=not self.minimum.is_level,
            aliased=tuple(names[~is_free].tolist()),
            separated=tuple(names[1:][self._is_separated(posterior)[1:]].tolist()),
        )

    def _is_separated(self, posterior: Quadratic) -> Mask:
        """The coefficients that have next to no curvature beside that of a weak spring."""
        errors = posterior.covariance.deviations()
        if self.prior.family != "flat" or np.all(errors * self.loss.columns.typical < _VAGUE):
            return np.zeros(len(errors), bool)
        return errors > _VAGUE * self.loss.steadied(posterior).covariance.deviations()

    def _residual_squares(self, are_copies: bool) -> tuple[Symmetric, float]:
        """The middle of the HC3 sandwich (MacKinnon and White 1985), with the prior's part; and the
        residuals' variance over what the family expects."""
        [sample], theta = self.loss.samples, self.mode.point
        x, weight = sample.block.x, sample.block.weight
        _, slope, curvature = sample.pointwise(x @ theta, sample.block.y)
        own = 1 if are_copies else weight * sample.inclusion
        pull = np.minimum(own * curvature * self.mode.covariance.of_rows(x), _MOST_PULL)
        stiffness = np.maximum(self.prior.pointwise(theta)[2], 0)
        meat = x.gram(own * weight * (slope / (1 - pull)) ** 2).plus_diagonal(stiffness)
        return meat, float(weight @ slope**2 / (weight @ curvature))


@dataclass(frozen=True)
class Regressions:
    """The nodes of the rows of several summaries, in an encoding that has all their columns.

    Their losses are divided by the weights' ``unit``.
    """

    parts: list[Part]
    encoding: Encoding
    nodes: Nodes
    stated: StatedPrior
    penalties: Vector
    unit: float

    @classmethod
    def of(cls, parts: Sequence[Sampled], whole: Sampled, options: NetworkOptions) -> Self:
        encoding, families = whole.encoding, families_of(whole, options)
        nodes = tuple((n, families[n]) for n in encoding.names[1:] if families[n] in FAMILIES)
        weighting = Weighting.of(whole, options.weight_kind)
        penalties = penalties_for(encoding.deviations(whole.profile), weighting, options.lasso)
        encoded = [Part.of(part, encoding) for part in parts]
        return cls(encoded, encoding, nodes, StatedPrior.named(options), penalties, weighting.unit)

    def map(self, use: Callable[[Regression], T]) -> list[T]:
        """Each regression holds a copy of the rows, so only a few exist at a time."""
        is_collinear = self.stated.family == "flat" and self.relations(slice(None)).basis.size > 0
        with ThreadPoolExecutor(cores()) as pool:
            return list(pool.map(lambda n: use(self._regression(n, is_collinear)), self.nodes))

    def relations(self, columns: Mask | slice) -> Relations:
        return Relations.of_moments(Symmetric.of(self.moments[columns][:, columns]))

    @cached_property
    def moments(self) -> Matrix:
        """The columns' sums of squares, over all rows where a scan has summed them."""
        return np.sum([part.moments for part in self.parts], axis=0)

    def _regression(self, node: tuple[str, str], is_collinear: bool) -> Regression:
        others = np.array(self.encoding.names) != node[0]
        loss = CorrectedLoss.of([_sample(part, node, others, self.unit) for part in self.parts])
        family, scale = self.stated.family, self.stated.scale
        if family in ("normal", "cauchy") and scale is not None:
            prior = Prior(family, scale)
        else:
            prior = flat_prior(loss, self.relations(others).aliased if is_collinear else None)
        return Regression(*node, loss, others, prior, self.penalties[others])


def penalties_for(spreads: Vector, weighting: Weighting, l1: float) -> Vector:
    """``--l1`` weighs a slope for each standard deviation against the mean loss of a row."""
    return np.append(0, l1 * weighting.observations * np.maximum(spreads, 1e-6))


def _deviations(units: Matrix, covariance: Covariance) -> Vector:
    return np.linalg.norm(units @ covariance.root, axis=1)


def _sample(part: Part, node: tuple[str, str], others: Mask, unit: float) -> Sample:
    (column, family), coreset, known = node, part.summary.coreset, part.gradients
    x, y = DesignMatrix.of(np.asfortranarray(part.x[:, others])), as_numbers(coreset.rows[column])
    block = Block(x, y, coreset.weight / unit, FAMILIES[family].highest)
    # The log of the mean is near the right intercept for either family.
    start = np.log(np.average(y, weights=block.weight) or 1e-6) * np.eye(1, x.width)[0]
    rows = FAMILIES[family].pointwise, block, coreset.inclusion
    sample = Sample(*rows, is_first_order=True, start=start)
    if known is None or node not in known.nodes:
        return sample
    if known.is_absurd[place := known.nodes.index(node)]:
        return sample
    own = sample.expand(known.points[place, others])
    value, gradient = known.values[place] / unit, known.gradients[place, others] / unit
    expansion = replace(own, value=value, gradient=gradient)
    return replace(sample, anchor=Anchor(expansion, own.hessian * known.errors[place] ** 2))
