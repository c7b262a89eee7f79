"""The Poisson and Bernoulli nodes, each fitted by its family's corrected loss."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self, TypeVar

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.data.encoding import Encoding
from coresets.data.values import as_numbers
from coresets.engine.inline import cores
from coresets.errors import InputError, listing
from coresets.matrices.covariance import Covariance
from coresets.matrices.design import DesignMatrix
from coresets.matrices.symmetric import Symmetric
from coresets.models.network.families import families_of
from coresets.models.network.node import FAMILIES, Node
from coresets.models.network.options import NetworkOptions
from coresets.models.network.scans import Nodes
from coresets.scan.summary import Sampled, Summary
from coresets.solvers.corrected import CorrectedLoss, Sample, expected_distance
from coresets.solvers.lasso import lasso, penalised
from coresets.solvers.newton import Minimum, minimise
from coresets.solvers.overruling import Overruling
from coresets.solvers.prior import WEAK, Prior
from coresets.summaries.coreset import Block
from coresets.summaries.quadratic import Anchor, Gradients, Quadratic

T = TypeVar("T")

# From a fair start, a corrected minimum that is worth having is a few Newton steps away.
_MOST_STEPS = 15
# A row that alone sets a coefficient would have an infinite residual if it were left out.
_MOST_PULL = 0.999


class Part(NamedTuple):
    """One summary's rows and gradients, in the shared encoding."""

    summary: Sampled
    x: Matrix
    gradients: Gradients | None

    @classmethod
    def of(cls, summary: Sampled, encoding: Encoding) -> Self:
        gradients = summary.gradients and encoding.converted(summary.gradients, summary.encoding)
        return cls(summary, encoding.matrix(summary.coreset.rows), gradients)


@dataclass(frozen=True)
class Regression:
    """One node. θ leaves out its own column, and ``others`` marks those that remain.

    Only a default prior ``yields`` to the data.
    """

    column: str
    family: str
    loss: CorrectedLoss
    others: np.ndarray
    prior: Prior
    yields: bool
    penalties: Vector

    def objective(self, theta: Vector) -> Quadratic:
        return penalised(self.loss.posterior(self.prior, theta), self.penalties)

    @property
    def mode(self) -> Quadratic:
        return self.minimum.expansion

    @cached_property
    def minimum(self) -> Minimum:
        """A linear correction can outweigh a rare column's few rows and leave no minimum. A step
        that is held back by as much curvature again still leads towards the full-data one, and the
        gradient that it leaves counts in the distance."""
        if self._direct:
            return self._direct
        starts = self.loss.correction.point, self._bare_mode
        start = min(starts, key=lambda theta: self.objective(theta).value)
        curvature = self.loss.posterior(WEAK.around(start), start).hessian
        correction = self.loss.correction + Quadratic(start, 0, 0 * start, curvature)
        braked = replace(self, loss=replace(self.loss, correction=correction))
        found = minimise(braked.objective, start, 2 * _MOST_STEPS)
        return Minimum(self.objective(found.expansion.point), found.is_level)

    @cached_property
    def _direct(self) -> Minimum | None:
        samples, start = self.loss.samples, self.loss.correction.point
        if not any(sample.anchor for sample in samples):
            # The log of the mean is near the right intercept for either family.
            blocks = [sample.block for sample in samples]
            mean = sum(b.weight @ b.y for b in blocks) / sum(b.weight.sum() for b in blocks)
            return minimise(self.objective, np.append(np.log(mean or 1e-6), start[1:]))
        if (found := minimise(self.objective, start, _MOST_STEPS)).converged:
            return found
        found = minimise(self.objective, self._bare_mode, _MOST_STEPS)
        return found if found.converged else None

    @cached_property
    def _bare_mode(self) -> Vector:
        """The fit to the coresets alone. One part's anchor may be absurd for another's rows."""
        prior = self.prior.around(self.loss.correction.point)
        return self._solved(self.loss.bare(), prior).expansion.point

    @cached_property
    def overruling(self) -> Overruling | None:
        """Beside a penalty, which is there to shrink, the prior does not matter."""
        if self.penalties.any() or not self._direct:
            return None
        return Overruling.find(self.loss, self.prior, self.mode, self._solved)

    def _solved(self, loss: CorrectedLoss, prior: Prior) -> Minimum:
        return replace(self, loss=loss, prior=prior).minimum

    @property
    def runaway(self) -> Vector:
        """Where no maximum exists, Newton's steps stay long however little they gain."""
        theta, step = self.mode.point, self.mode.newton_step()
        if self.prior.family != "flat":
            return 0 * step
        # Rounding alone moves a far row that much.
        designs = (sample.block.x for sample in self.loss.samples)
        moves = (np.abs(x @ step)[np.abs(x @ theta) < 1e4].max(initial=0) for x in designs)
        return step * (max(moves) > 0.1)

    def workable(self) -> "Regression":
        """With a weak prior if its coreset has no maximum likelihood. A later one may."""
        return replace(self, prior=WEAK) if self.runaway.any() else self.widened()

    def widened(self) -> "Regression":
        if self.yields and self.overruling:
            return replace(self, prior=self.overruling.widened()[0])
        return self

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

    def node(self, encoding: Encoding) -> Node:
        if (runaway := np.abs(self.runaway)[1:]).any():
            names = np.array(encoding.names)[self.others][1:][runaway > runaway.max() / 10]
            raise InputError(
                f"Under a flat prior, the coefficients of {listing(names.tolist())} in the node "
                f"{self.column!r} grow without end. Use --prior=normal, or --exclude the cause."
            )
        node = (widened := self.widened())._node(encoding)
        if self.overruling is None:
            return node
        names = list(compress(encoding.names, self.others))
        yielded = tuple(self.overruling.yielded(names, widened.prior)) if self.yields else ()
        return replace(node, shifts=self.padded(self.overruling.shifts), widened=yielded)

    def _node(self, encoding: Encoding) -> Node:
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
        sd = edge_sd = plain = _deviations(units, covariance)
        if self.family == "poisson":
            meat, dispersion = self._residual_squares()
            sd = np.maximum(plain, _deviations(units, covariance.sandwich(meat)))
            # A sandwich runs low where a skewed column's few large values meet no large residual.
            edge_sd = np.maximum(sd, plain * dispersion**0.5)
        error = _deviations(units, covariance.sandwich(noise))
        off = error if measured is None else np.abs(units @ (exact or mode).newton_step())
        gaps, plain_gaps = (off / np.where(s > 0, s, np.inf) for s in (sd, plain))
        # The distances so far are in the model's own standard errors.
        ratio = float(np.linalg.norm(gaps) / np.linalg.norm(plain_gaps)) if off.any() else 1
        figures = sd, edge_sd, error, ratio * expected, measured and ratio * measured, gaps
        return Node(units @ theta, *figures, shifts=0 * sd, is_stalled=not self.minimum.is_level)

    def _residual_squares(self) -> tuple[Symmetric, float]:
        """The middle of the HC3 sandwich (MacKinnon and White 1985), with the prior's part; and the
        residuals' variance over what the family expects."""
        [sample], theta = self.loss.samples, self.mode.point
        x, weight = sample.block.x, sample.block.weight
        _, slope, curvature = sample.pointwise(x @ theta, sample.block.y)
        pull = np.minimum(curvature * self.mode.covariance.of_rows(x), _MOST_PULL)
        stiffness = np.maximum(self.prior.pointwise(theta)[2], 0)
        meat = x.gram(weight * (slope / (1 - pull)) ** 2).plus_diagonal(stiffness)
        return meat, float(weight @ slope**2 / (weight @ curvature))


@dataclass(frozen=True)
class Regressions:
    """The nodes of the rows of several summaries, in an encoding that has all their columns."""

    parts: list[Part]
    encoding: Encoding
    nodes: Nodes
    prior: Prior
    yields: bool
    penalties: Vector

    @classmethod
    def of(cls, parts: Sequence[Sampled], whole: Sampled, options: NetworkOptions) -> Self:
        encoding, families = whole.encoding, families_of(whole, options)
        nodes = tuple((n, families[n]) for n in encoding.names[1:] if families[n] in FAMILIES)
        penalties = penalties_for(encoding.deviations(whole.profile), whole, options.lasso)
        prior = Prior(options.prior, options.prior_scale), not options.names_prior
        return cls([Part.of(part, encoding) for part in parts], encoding, nodes, *prior, penalties)

    def map(self, use: Callable[[Regression], T]) -> list[T]:
        """Each regression holds a copy of the rows, so only a few exist at a time."""
        with ThreadPoolExecutor(cores()) as pool:
            return list(pool.map(lambda node: use(self._regression(node)), self.nodes))

    def _regression(self, node: tuple[str, str]) -> Regression:
        others = np.array(self.encoding.names) != node[0]
        loss = CorrectedLoss.of([_sample(part, node, others) for part in self.parts])
        return Regression(*node, loss, others, self.prior, self.yields, self.penalties[others])


def penalties_for(spreads: Vector, summary: Summary, l1: float) -> Vector:
    """``--l1`` weighs a slope for each standard deviation against the mean loss of a row."""
    return np.append(0, l1 * summary.profile.weight * np.maximum(spreads, 1e-6))


def _deviations(units: Matrix, covariance: Covariance) -> Vector:
    return np.linalg.norm(units @ covariance.root, axis=1)


def _sample(part: Part, node: tuple[str, str], others: np.ndarray) -> Sample:
    (column, family), coreset, known = node, part.summary.coreset, part.gradients
    x = DesignMatrix.of(np.asfortranarray(part.x[:, others]))
    block = Block(x, as_numbers(coreset.rows[column]), coreset.weight, FAMILIES[family].highest)
    sample = Sample(FAMILIES[family].pointwise, block, coreset.inclusion, is_first_order=True)
    if known is None or node not in known.nodes:
        return sample
    if known.is_absurd[place := known.nodes.index(node)]:
        return sample
    own = sample.expand(known.points[place, others])
    expansion = replace(own, value=known.values[place], gradient=known.gradients[place, others])
    return replace(sample, anchor=Anchor(expansion, own.hessian * known.errors[place] ** 2))
