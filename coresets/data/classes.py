"""From the coefficients of some classes to those of others, as when a table gains a class."""

from dataclasses import dataclass

import numpy as np

from coresets.arrays import Indices, Sparse, Vector
from coresets.data.levels import places_of
from coresets.data.terms import Indicators

# The log odds of a class that a model does not have. They leave the others' chances as they are.
ABSENT = -30.0


@dataclass(frozen=True)
class ClassChange:
    """θ_new = matrixᵀ @ θ_old + shift. Each θ measures its classes from the first of them."""

    old: Indicators
    new: Indicators

    def matrix(self, of_columns: Sparse) -> Sparse:
        """For rows whose old columns are ``of_columns`` @ the new."""
        from scipy.sparse import csr_array, kron

        is_same = (np.arange(1, len(self.old.levels))[:, None] == self._places).astype(float)
        return csr_array(kron(is_same[:, 1:] - is_same[:, :1], of_columns, format="csr"))

    def shift(self, width: int) -> Vector:
        intercepts = ABSENT * (self._places < 0)
        return np.outer(intercepts[1:] - intercepts[0], np.arange(width) == 0).ravel()

    @property
    def _places(self) -> Indices:
        return places_of(self.new.labels, self.old.labels)
