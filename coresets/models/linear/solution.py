"""A summary's regression, solved."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from coresets.arrays import (
    Indices,
    Mask,
    Matrix,
    Sparse,
    Vector,
    column_scales,
    scattered,
    square_root,
)
from coresets.data.encoding import Encoding
from coresets.data.terms import Scaled
from coresets.errors import InputError, UnsettledError
from coresets.matrices.covariance import Covariance
from coresets.matrices.symmetric import Symmetric, inverse_of, together
from coresets.models.linear.design import Design
from coresets.models.linear.posterior import LeastSquares, LinearPosterior
from coresets.models.linear.predictor import LinearPredictor, prior_squares
from coresets.models.linear.prior import LinearPrior
from coresets.models.regression.coefficients import reach
from coresets.models.regression.penalty import LEAST_SIZE, Penalising
from coresets.scan.summary import Summary
from coresets.solvers.collinear import Relations
from coresets.solvers.lasso import lasso
from coresets.summaries.factor import triangular
from coresets.summaries.quadratic import Quadratic


@dataclass(frozen=True)
class Regression:
    """The design's last column is the target. The intercept may be left out, and so are columns
    that are aliased.

    θ multiplies the design's columns and gives the target in its own units, less its centre.
    Any absorbed levels are eliminated, so ``rows`` and ``prior_rows`` have the core's columns.
    Its weights are the summary's over the ``unit``.
    """

    design: Design
    total_weight: float
    has_intercept: bool
    prior: LinearPrior
    unit: float = 1

    @classmethod
    def of(
        cls, summary: Summary, has_intercept: bool, prior: LinearPrior, unit: float = 1
    ) -> "Regression":
        design = Design.of(summary)
        design = design if has_intercept else design.rebased(design.encoding.uncentred())
        if not design.encoding.terms[-1].width:
            raise InputError(f"The target {summary.schema.target!r} is constant. Choose another.")
        design = design if unit == 1 else design.reweighted(1 / unit)
        return cls(design, summary.profile.weight / unit, has_intercept, prior, unit)

    @cached_property
    def features(self) -> Encoding:
        return replace(self.design.encoding, terms=self.design.encoding.terms[:-1])

    @cached_property
    def is_free(self) -> Mask:
        """Which of the features' columns have a coefficient."""
        is_free = np.arange(self.features.width) >= (not self.has_intercept)
        if self.prior.scale is not None:
            return is_free
        aliased = self.relations.aliased
        if self.prior.gaussian is not None:  # It settles the columns that it names.
            aliased = self._relations(self._rows_of_file(noise_sd=1)[:, :-1]).aliased
        return is_free & ~aliased

    @cached_property
    def relations(self) -> Relations:
        """Those among the features' columns."""
        return self._relations(np.empty((0, self.features.core_width)))

    @property
    def names(self) -> list[str]:
        return list(compress(self.features.names, self.is_free))

    @cached_property
    def used(self) -> Indices:
        """The free columns, by their places in the core."""
        return np.flatnonzero(self.is_free[self.features.core])

    @cached_property
    def units(self) -> Sparse:
        """The coefficients in original units are ``units`` @ θ + ``origin``."""
        return self.features.to_original_units()

    @property
    def origin(self) -> Vector:
        return self._target.centre * (np.arange(self.features.width) == 0)

    @cached_property
    def rows(self) -> Matrix:
        return self._all_rows[:, [*self.used, -1]]

    @cached_property
    def prior_rows(self) -> Matrix:
        if self.prior.gaussian is not None:
            return self._stated_rows[:, [*self.used, -1]]
        precisions = self._precisions[self.features.core][self.used]
        count = len(precisions)
        return (np.eye(count, count + 1) * np.sqrt(precisions)[:, None])[precisions > 0]

    @property
    def priors(self) -> int:
        """For how many rows the prior counts."""
        return len(self.prior_rows) + int(np.count_nonzero(self._precisions[self._levels]))

    @cached_property
    def solved(self) -> LeastSquares:
        """The residual is scaled up to the table's: a sketch's own falls short by the fit."""
        self._check_rows()
        solved = LeastSquares.of(self.rows, self.prior_rows)
        if self.design.is_sketch:
            size = len(self.rows)
            return replace(solved, residual=solved.residual * size / (size - len(self.names)))
        return solved

    @cached_property
    def posterior(self) -> LinearPosterior:
        solved, x = self.solved, self.rows[:, :-1]
        freedom = self.total_weight - len(self.names) + self.priors
        noise_sd = float(np.sqrt((solved.residual + solved.misfit) / freedom))
        if self.rates is not None:
            freedom = max(self.total_weight - np.count_nonzero(self.theta), 1)
            noise_sd = (self.residual / freedom) ** 0.5
        noise = self.design.error_rows(x, self.rows @ np.append(solved.mean, -1), solved.root)
        error = solved.root @ triangular(noise @ solved.root).T
        if not self.design.is_exact:
            # The noise is judged from the summary's rows, which are fewer.
            freedom = 1 / (1 / freedom + 1 / max(len(x) - len(self.names), 1))

        spread = self.inverse * noise_sd**2
        sampling = replace(spread, root=self._padded(error), variances=0 * spread.variances)
        return LinearPosterior(self.theta, spread, sampling, noise_sd, freedom)

    @cached_property
    def inverse(self) -> Covariance:
        """That of the sums of squares, with the prior's."""
        means, variances = self._level_means
        root = self._padded(self.solved.root)
        return Covariance(root, means[:, :-1], variances, self.features.absorbed)

    @cached_property
    def theta(self) -> Vector:
        (means, _), core = self._level_means, self._padded(self.solved.mean)
        if self.rates is not None:
            return lasso(self.loss + self.of_prior, self.rates)
        levels = means[:, -1] * self._target.scale - means[:, :-1] @ core
        return together(core, levels, self.features.absorbed)

    @cached_property
    def loss(self) -> Quadratic:
        matrix = self.design.matrix
        return self.loss_of(self.design.moments or Symmetric.of(matrix.T @ matrix))

    def loss_of(self, moments: Symmetric) -> Quadratic:
        """Half the residual sum of squares of some rows, in the free coefficients."""
        scale, hessian = self._target.scale, moments.within(slice(0, -1))
        products = moments @ np.eye(1, len(moments), len(moments) - 1)[0] * scale
        loss = Quadratic(np.zeros(len(hessian)), products[-1] * scale / 2, -products[:-1], hessian)
        return loss.holding(~self.is_free)

    @property
    def of_prior(self) -> Quadratic:
        """Half the prior's sum of squares."""
        zero = np.zeros(self.features.width)
        squares = prior_squares(zero, self._precisions, self._stated_rows, self.features.absorbed)
        return squares.holding(~self.is_free)

    @cached_property
    def penalising(self) -> Penalising:
        matrix, total = self.design.matrix, self.total_weight
        ones = matrix[:, 0] / np.linalg.norm(matrix[:, 0])
        variances = np.sum((matrix - np.outer(ones, ones @ matrix)) ** 2, axis=0) / total
        shares = self.design.moments.diagonal / total if self.design.moments else np.empty(0)
        of_features = together(variances[:-1], shares * (1 - shares), self.features.absorbed)
        deviation = max(variances[-1] ** 0.5 * self._target.scale, 1e-9)
        return Penalising(np.maximum(of_features[1:] ** 0.5, LEAST_SIZE), total, deviation)

    @property
    def rates(self) -> Vector | None:
        """Those of a lasso."""
        return self.penalising.prior(penalty).rates if (penalty := self.prior.penalty) else None

    @property
    def estimates(self) -> Vector:
        """In original units."""
        return (self.units @ self.posterior.mean + self.origin)[self.is_free]

    def deviations(self, covariance: Covariance) -> Vector:
        return covariance.deviations(self.units)[self.is_free]

    def predictor(self) -> LinearPredictor:
        """Its prior is for the weights as they were given."""
        posterior, rates = self.posterior, self.rates
        return LinearPredictor(
            theta=posterior.mean,
            origin=self._target.centre,
            covariance=posterior.spread + posterior.error,
            noise_sd=posterior.noise_sd,
            freedom=posterior.freedom,
            reach=reach(0.95, posterior.freedom),
            target=self._target.column,
            has_intercept=self.has_intercept,
            precisions=self._precisions * self.unit,
            prior_rows=self._stated_rows * self.unit**0.5,
            rates=None if rates is None else rates * self.unit,
            aliased=tuple(j for j in np.flatnonzero(~self.is_free).tolist() if j),
        )

    @property
    def residual(self) -> float:
        """The residual sum of squares."""
        if self.rates is not None:
            return 2 * max(self.loss.at(self.theta).value, 0)
        of_levels = self._precisions[self._levels] @ self.theta[self._levels] ** 2
        return max(self.solved.residual - float(of_levels), 0)

    @property
    def total(self) -> float:
        """The target's sum of squares around its mean, or without an intercept around 0."""
        ones, y = self.design.matrix[:, 0], self.design.matrix[:, -1] * self._target.scale
        y = y - self.has_intercept * ones * (ones @ y) / (ones @ ones)
        return float(y @ y)

    @property
    def r_squared(self) -> float:
        return 1 - self.residual / self.total

    def _relations(self, prior: Matrix) -> Relations:
        """Those that hold in some rows of a prior too."""
        # However weak a prior is, it settles a direction, so give it the data's own strength.
        strength = np.linalg.norm(self.design.matrix[:, 0])
        prior = prior * (strength / np.linalg.norm(prior, axis=1, keepdims=True))
        if self.design.moments is None:
            x = np.vstack([self.design.matrix[:, :-1], prior])
            return Relations.of_rows(x, self.design.rounding[:-1], self.has_intercept)
        moments = self.design.moments.within(slice(0, -1))
        moments = replace(moments, core=moments.core + prior.T @ prior)
        return Relations.of_moments(moments, self.has_intercept)

    @property
    def _levels(self) -> slice:
        return slice(self.features.absorbed.start, self.features.absorbed.stop)

    @cached_property
    def _all_rows(self) -> Matrix:
        """With every column of the core, and the target in its own units."""
        matrix = self.design.matrix
        if (moments := self._levels_settled) is not None:
            matrix = square_root(moments.eliminated(), column_scales(moments.core))
        return np.column_stack([matrix[:, :-1], matrix[:, -1] * self._target.scale])

    def _padded(self, values: Matrix) -> Matrix:
        """With zeros for the core's columns that are not free."""
        return scattered(values, self.is_free[self.features.core])

    @cached_property
    def _precisions(self) -> Vector:
        """Those of a normal prior, for each of the features' columns. The intercept has none."""
        width = self.features.width
        if penalty := self.prior.penalty:
            return self.penalising.prior(penalty).pointwise(np.zeros(width))[2]
        return (np.arange(width) > 0) / (self.prior.scale or np.inf) ** 2

    @cached_property
    def _stated_rows(self) -> Matrix:
        """Those of any prior file, with every column of the core."""
        if self.prior.gaussian is None:
            return np.empty((0, self.features.core_width + 1))
        return self._rows_of_file(self.prior.gaussian.noise_sd or self._plain_noise_sd())

    def _rows_of_file(self, noise_sd: float) -> Matrix:
        assert self.prior.gaussian is not None
        core = self.features.core
        named = core[int(not self.has_intercept) :]
        names, units = [self.features.names[j] for j in named], self.units[named][:, core]
        return self.prior.gaussian.rows(names, units.toarray(), self.origin[named], noise_sd)

    @cached_property
    def _level_means(self) -> tuple[Matrix, Vector]:
        """Each absorbed level's means of the core and the target, and one over its weight."""
        if (moments := self._levels_settled) is None:
            return self.design.matrix[:0], np.empty(0)
        variances = inverse_of(moments.diagonal)
        return moments.border * variances[:, None], variances

    @cached_property
    def _levels_settled(self) -> Symmetric | None:
        """The sums of squares, with the absorbed levels' prior."""
        if (moments := self.design.moments) is None:
            return None
        return replace(moments, diagonal=moments.diagonal + self._precisions[self._levels])

    @property
    def _target(self) -> Scaled:
        target = self.design.encoding.terms[-1]
        assert isinstance(target, Scaled)
        return target

    def _plain_noise_sd(self) -> float:
        """The residual deviation of least squares, which collinear columns do not affect."""
        theta, _, rank, _ = np.linalg.lstsq(self.rows[:, :-1], self.rows[:, -1])
        residual = np.linalg.norm(self.rows @ np.append(theta, -1))
        rank += len(self.features.absorbed)
        if self.total_weight <= rank or residual < 1e-12 * np.linalg.norm(self.rows[:, -1]):
            raise InputError(
                "The rows fit exactly, so they show no noise. Give noise_sd in --prior-file."
            )
        return float(residual / np.sqrt(self.total_weight - rank))

    def _check_rows(self) -> None:
        if not self.names:
            raise InputError("Every feature is 0, so nothing is left to fit. Drop --no-intercept.")
        free = len(self.names) - self.priors
        if self.total_weight < free + 1 - 1e-9:
            raise UnsettledError(
                f"{self.total_weight:g} observations cannot settle {free} coefficients and the "
                "noise. Add rows, use --prior=normal, or if weights count no copies give "
                "--weight-kind=precision."
            )
