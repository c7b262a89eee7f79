"""What the estimators share: their input, and the call that fits it."""

from inspect import signature
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state, check_scalar
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from coresets import api
from coresets.data.names import folded_name
from coresets.errors import keywords_as

Seed = int | np.random.RandomState | None
_PARAMETERS = {"components": "n_components", "covariance": "covariance_type", "restarts": "n_init"}
_PARAMETERS |= {"variance_power": "power", "max_scans": "max_iter"}


class Estimator(BaseEstimator):  # type: ignore[misc]
    _SPARSE: Any = "csr"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = bool(self._SPARSE)
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle lacks the newer parameters."""
        defaults = {name: own.default for name, own in signature(type(self)).parameters.items()}
        super().__setstate__(defaults | state)

    def _validated(self, *arrays: Any, **checks: Any) -> Any:
        return validate_data(self, *arrays, accept_sparse=self._SPARSE, dtype=float, **checks)

    def _rows(self, x: Any) -> Any:
        check_is_fitted(self)
        return self._validated(x, reset=False)

    def _number(self, name: str, least: float = 0, most: float | None = None) -> Any:
        """A parameter that is None or within these bounds."""
        value = getattr(self, name)
        return (
            value if value is None else check_scalar(value, name, Real, min_val=least, max_val=most)
        )

    def _unless_default(self, *names: str) -> dict[str, Any]:
        """Options that adapt to the data unless they are given."""
        defaults = signature(type(self)).parameters
        is_default = all(getattr(self, name) == defaults[name].default for name in names)
        return {} if is_default else {name: getattr(self, name) for name in names}

    def _constant(self, x: Any, y: Any, sample_weight: Any) -> float | None:
        """The target's only value among the rows that count, if it has no other."""
        values = y[_check_sample_weight(sample_weight, x, dtype=float) > 0]
        return float(values[0]) if len(values) and np.ptp(values) == 0 else None

    def _arguments(self, x: Any, y: Any, sample_weight: Any) -> tuple[Any, dict[str, Any]]:
        """The data for ``coresets.fit``, and the options that say what is in it."""
        options: dict[str, Any] = {}
        if sample_weight is not None:
            options["weight"] = _check_sample_weight(sample_weight, x, dtype=float)
        names = [] if issparse(x) else list(getattr(self, "feature_names_in_", ()))
        if names:  # Listed, or one that is named like an index would be left out.
            x, options["features"] = dict(zip(names, x.T, strict=True)), names
        if y is None:
            return x, options
        taken, target = set(map(folded_name, names)), "y"
        while target in taken:
            target += "_"
        return (x, y), options | {"target": target}

    def _fitted(self, model: str, x: Any, y: Any, sample_weight: Any, /, **options: Any) -> Any:
        data, stated = self._arguments(x, y, sample_weight)
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31)
        shared = {"method": self.method, "size": self.size, "scans": self.scans, "seed": int(seed)}
        with keywords_as(**_PARAMETERS):
            return api.fit(model, data, **stated, **shared, **options)
