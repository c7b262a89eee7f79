"""MLlib's estimators, fitted by coresets. Saved pipelines know them by this module's name."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyspark.ml.classification import LogisticRegressionModel, _LogisticRegressionParams
from pyspark.ml.clustering import GaussianMixtureModel, _GaussianMixtureParams
from pyspark.ml.linalg import DenseMatrix, DenseVector
from pyspark.ml.regression import (
    GeneralizedLinearRegressionModel,
    LinearRegressionModel,
    _GeneralizedLinearRegressionParams,
    _LinearRegressionParams,
)
from pyspark.ml.wrapper import JavaWrapper
from pyspark.sql import DataFrame

from coresets.api.vectors import class_coefficients_of, components_of
from coresets.data.outcome import MOST_CLASSES
from coresets.engine.frames import Frame, quoted
from coresets.engine.plans import is_shuffled
from coresets.engine.sessions import functions_for, is_connect
from coresets.errors import InputError, UnnamedClassError, listing
from coresets.ml.fitter import PACKAGE, Fitter, RegressionFitter, slopes_and_intercept, width_of
from coresets.models.glm.fit import MultinomialFit
from coresets.models.regression.penalty import Penalty

_LOGISTIC = "classification.LogisticRegressionModel"
_DEFAULT_LINKS = {"gaussian": "identity", "binomial": "logit", "poisson": "log", "gamma": "inverse"}
_GLMS = {
    ("gaussian", "identity"): "linear",
    ("binomial", "logit"): "logistic",
    ("binomial", "probit"): "probit",
    **{(family, "log"): family for family in ("poisson", "gamma", "tweedie")},
}
_MOST_REFITS, _ONE_TRIAL = 8, "(trials)"


class LogisticRegression(RegressionFitter, _LogisticRegressionParams):
    """Binomial or multinomial. ``maxIter`` limits the scans, and ``tol`` sets the tolerance."""

    _HONOURED = ("regParam", "elasticNetParam", "threshold", "thresholds", "family")

    def _check(self) -> None:
        super()._check()
        if self.getFamily().lower() not in ("auto", "binomial", "multinomial"):
            raise InputError(f"LogisticRegression does not support family={self.getFamily()!r}.")
        self._checkThresholdConsistency()

    def _fits(self, dataset: DataFrame, penalties: Sequence[Penalty]) -> list[Any]:
        family = self.getFamily().lower()
        if family == "multinomial" or (family == "auto" and self._shows_third_class(dataset)):
            return self._anchored("multinomial", dataset, penalties)
        try:
            return self._anchored("logistic", dataset, penalties)
        except UnnamedClassError:
            if family == "binomial":
                raise
            return self._anchored("multinomial", dataset, penalties)

    def _model_of(self, fit: Any) -> LogisticRegressionModel:
        if isinstance(fit, MultinomialFit):
            return self._multinomial(fit)
        if fit._rows.profile.has_shares(fit._rows.schema):
            raise InputError(
                f"The labelCol {self.getLabelCol()!r} holds shares, and MLlib's classes are 0, 1, "
                "2 and so on. Use GeneralizedLinearRegression with the binomial family."
            )
        self._announce(fit)
        return self._model(LogisticRegressionModel, _LOGISTIC, *slopes_and_intercept(fit))

    def _shows_third_class(self, dataset: DataFrame) -> bool:
        """Among the first rows, where those are quick to get. It spares a binomial attempt."""
        label = self.getLabelCol()
        if is_connect(dataset) or label not in dataset.columns or is_shuffled(Frame.of(dataset)):
            return False
        labels = (row[0] for row in dataset.select(quoted(label)).head(1000))
        return any(isinstance(value, int | float) and value > 1 for value in labels)

    def _multinomial(self, fit: MultinomialFit) -> LogisticRegressionModel:
        if odd := listing(c for c in fit.classes if not c.isdigit() or int(c) >= MOST_CLASSES):
            raise InputError(
                f"The labelCol {self.getLabelCol()!r} holds {odd}, and MLlib's classes are 0, 1, 2 "
                "and so on. Put a StringIndexer first."
            )
        self._announce(fit)
        count = 1 + max(map(int, fit.classes))
        intercepts, slopes = class_coefficients_of(fit, count, width_of(fit))
        matrix = DenseMatrix(count, slopes.shape[1], slopes.ravel(), isTransposed=True)
        parts = matrix, DenseVector(intercepts), count, True
        return self._model(LogisticRegressionModel, _LOGISTIC, *parts)


class LinearRegression(RegressionFitter, _LinearRegressionParams):
    """Exact in one scan, which meets any ``maxIter``, ``tol`` and ``solver``."""

    _HONOURED = ("regParam", "elasticNetParam", "fitIntercept", "solver")

    def _fits(self, dataset: DataFrame, penalties: Sequence[Penalty]) -> list[Any]:
        return self._least_squares(dataset, penalties)

    def _is_dispersed(self) -> bool:
        return True

    def _model_of(self, fit: Any) -> LinearRegressionModel:
        name = "regression.LinearRegressionModel"
        return self._model(LinearRegressionModel, name, *slopes_and_intercept(fit))


class GeneralizedLinearRegression(RegressionFitter, _GeneralizedLinearRegressionParams):
    """Gaussian with the identity link; binomial with logit or probit; and Poisson, gamma and
    Tweedie with log. ``maxIter`` limits the scans, and ``tol`` sets the tolerance."""

    _HONOURED = ("family", "link", "variancePower", "linkPower", "regParam", "fitIntercept")

    def _fits(self, dataset: DataFrame, penalties: Sequence[Penalty]) -> list[Any]:
        model, offset = self._model_name(), self._value("offsetCol") or None
        if model == "linear":
            label = self.getLabelCol()
            rows = (
                dataset.withColumn(label, dataset[label] - dataset[offset]) if offset else dataset
            )
            return self._least_squares(rows, penalties)
        power = self.getVariancePower() if model == "tweedie" else None
        options = {"offset": offset, "variance_power": power}
        options["no_intercept"] = not self.getFitIntercept()
        try:
            return self._penalised(model, dataset, penalties, **options)
        except UnnamedClassError:
            if self._value("weightCol"):
                raise
        # The labels may be shares, which are then of one trial each.
        rows = dataset.withColumn(_ONE_TRIAL, functions_for(dataset).lit(1.0))
        return self.copy({self.weightCol: _ONE_TRIAL})._penalised(model, rows, penalties, **options)

    def _is_dispersed(self) -> bool:
        """So a tweedie of power 1 is quasi-Poisson."""
        return self.getFamily().lower() not in ("binomial", "poisson")

    def _model_of(self, fit: Any) -> GeneralizedLinearRegressionModel:
        if self._model_name() != "linear":
            self._announce(fit)
        name = "regression.GeneralizedLinearRegressionModel"
        return self._model(GeneralizedLinearRegressionModel, name, *slopes_and_intercept(fit))

    def _model_name(self) -> str:
        family, link = self.getFamily().lower(), self._value("link")
        if family == "tweedie":
            power, link_power = self.getVariancePower(), self._value("linkPower")
            family = {0.0: "gaussian", 1.0: "poisson", 2.0: "gamma"}.get(power, family)
            link_power = 1 - power if link_power is None else link_power
            link = {0.0: "log", 1.0: "identity"}.get(link_power, f"power {link_power:g}")
        link = (link or _DEFAULT_LINKS.get(family, "")).lower()
        if (family, link) not in _GLMS:
            known = ", ".join(f"{own} with {way}" for own, way in _GLMS)
            raise InputError(
                f"GeneralizedLinearRegression does not support the {family} family with the {link} "
                f"link. Set link, or for tweedie linkPower=0, to give one of these: {known}."
            )
        return _GLMS[family, link]

    def _penalised(
        self, model: str, dataset: DataFrame, asked: Sequence[Penalty], **options: Any
    ) -> list[Any]:
        """MLlib multiplies its penalty by the rows' mean information, which depends on the fit."""
        fits, due = dict[int, Any](), dict(enumerate(asked))
        for _ in range(_MOST_REFITS):
            found = self._anchored(model, dataset, [*due.values()], no_standardize=True, **options)
            fits |= zip(due, found, strict=True)
            ridges = {n: asked[n].l2 * fits[n]._mean_information() for n in due if asked[n].l2}
            due = {n: Penalty(0, l2) for n, l2 in ridges.items() if abs(l2 / due[n].l2 - 1) >= 1e-4}
            if not due:
                break
        return list(fits.values())


class GaussianMixture(Fitter, _GaussianMixtureParams):
    """``maxIter`` limits the scans. ``tol``, if set, is the gain a row that is worth one."""

    _HONOURED = ("k", "seed")

    def __init__(self, **parameters: Any) -> None:
        super().__init__(**parameters)
        self._setDefault(seed=0)  # PySpark's is a hash that changes from one process to the next.

    def _fit(self, dataset: DataFrame) -> GaussianMixtureModel:
        options: dict[str, Any] = {"components": self.getK(), "seed": self.getSeed()}
        if self.isSet("tol"):
            options["tolerance"] = max(self.getTol(), 1e-12)
        fit = self._fitted("gmm", dataset, **options)[0]._announced()
        means, covariances = components_of(fit, width := width_of(fit))
        # MLlib's density takes a pseudo-inverse, which ignores any direction as thin as this.
        values = np.linalg.eigvalsh(fit.covariances)
        if (values[:, 0] <= 2 * width * np.finfo(float).eps * values[:, -1]).any():
            raise InputError(
                "The features' scales are too far apart for MLlib's model to score. "
                "Put a StandardScaler first."
            )
        gateway = dataset.sparkSession.sparkContext._gateway
        java_class = f"{PACKAGE}.stat.distribution.MultivariateGaussian"
        matrices = (DenseMatrix(width, width, covariance.ravel()) for covariance in covariances)
        pairs = zip(map(DenseVector, means), matrices, strict=True)
        gaussians = [JavaWrapper._new_java_obj(java_class, *pair) for pair in pairs]
        return self._model(
            GaussianMixtureModel,
            "clustering.GaussianMixtureModel",
            JavaWrapper._new_java_array(fit.weights.tolist(), gateway.jvm.double),  # type: ignore[union-attr]
            JavaWrapper._new_java_array(gaussians, getattr(gateway.jvm, java_class)),  # type: ignore[union-attr]
        )
