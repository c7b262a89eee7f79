"""A linear regression's prior: as options state it, as it is stored, and as rows."""

from pathlib import Path
from typing import Self

import numpy as np
from pydantic import BaseModel, FiniteFloat, ValidationError

from coresets.arrays import Matrix, Vector, is_positive_definite
from coresets.errors import InputError, suggestion
from coresets.models.linear.options import LinearOptions
from coresets.models.regression.options import PriorOptions
from coresets.models.regression.penalty import Penalty
from coresets.models.regression.record import StatedPrior
from coresets.options.values import Positive


class Gaussian(BaseModel, frozen=True, extra="forbid"):
    """The content of a ``--prior-file``, in original units.

    The covariance is the prior's when the noise is ``noise_sd``, and scales with its square.
    """

    names: list[str]
    mean: list[FiniteFloat]
    covariance: list[list[FiniteFloat]]
    noise_sd: Positive | None = None

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            prior = cls.model_validate_json(path.read_text(encoding="utf-8-sig"))
        except (OSError, UnicodeDecodeError) as error:
            raise InputError(f"Cannot read {path}: {error}. Check --prior-file.") from None
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(
                f"{path}: {' '.join(map(str, [*fault['loc'][:1], fault['msg']]))}. "
                "Give JSON with names, mean, covariance and, if you wish, noise_sd."
            ) from None
        lengths = {len(set(prior.names)), len(prior.mean), len(prior.covariance)}
        lengths |= {len(row) for row in prior.covariance}
        if lengths != {len(prior.names)} or not prior.names:
            raise InputError(
                f"{path}: give each name once, with one mean and one row of covariance."
            )
        covariance = np.array(prior.covariance)
        is_symmetric = np.allclose(covariance, covariance.T, atol=0)
        if not is_symmetric or not is_positive_definite(covariance):
            raise InputError(
                f"{path}: the covariance is not symmetric and positive definite. Mend it."
            )
        return prior

    def rows(self, names: list[str], units: Matrix, origin: Vector, noise_sd: float) -> Matrix:
        """For coefficients that are ``units`` @ θ + ``origin``, and noise in the same units."""
        for name in self.names:
            if name not in names:
                raise InputError(
                    f"--prior-file: there is no coefficient {name!r}. {suggestion(name, names)}"
                )
        places = [names.index(name) for name in self.names]
        stated = np.column_stack([units[places], self.mean - origin[places]])
        return noise_sd * np.linalg.solve(np.linalg.cholesky(self.covariance), stated)


class LinearPrior(StatedPrior, frozen=True):
    gaussian: Gaussian | None = None

    @classmethod
    def of(cls, options: LinearOptions) -> Self:
        """Until a penalty has been chosen, it is flat."""
        if options.l1 == "auto" or options.l2 == "auto":
            return cls(family="flat")
        if options.l1 or options.l2:
            return cls.penalised(Penalty(options.l1, options.l2))
        if options.prior_file is None:
            return cls.named(options)
        if options.names_prior:
            raise InputError("--prior-file states the prior. Leave out --prior and --prior-scale.")
        return cls(family="gaussian", gaussian=Gaussian.read(Path(options.prior_file).expanduser()))

    @classmethod
    def named(cls, options: PriorOptions) -> Self:
        if options.prior == "cauchy":
            raise InputError("A Cauchy prior has no closed form here. Give --prior=normal or flat.")
        return super().named(options)
