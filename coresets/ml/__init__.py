"""Stages for ``pyspark.ml``. The estimators take MLlib's parameters, and return its own models."""

from coresets.ml.coreset import Coreset, CoresetModel
from coresets.ml.estimators import (
    GaussianMixture,
    GeneralizedLinearRegression,
    LinearRegression,
    LogisticRegression,
)

__all__ = ["Coreset", "CoresetModel", "GaussianMixture", "LinearRegression", "LogisticRegression"]
__all__ += ["GeneralizedLinearRegression"]
