"""MLlib's three estimators, fitted by coresets."""

import math
import warnings
from typing import Any

import numpy as np
from pyspark.ml import Estimator
from pyspark.ml.classification import LogisticRegressionModel, _LogisticRegressionParams
from pyspark.ml.clustering import GaussianMixtureModel, _GaussianMixtureParams
from pyspark.ml.linalg import DenseMatrix, DenseVector
from pyspark.ml.regression import LinearRegressionModel, _LinearRegressionParams
from pyspark.ml.wrapper import JavaWrapper
from pyspark.sql import DataFrame

from coresets import api
from coresets.api.vectors import FAINT_SCALE, coefficients_of, components_of, vector_length
from coresets.engine.sessions import is_connect
from coresets.errors import InputError, UnsettledError, keywords_as
from coresets.flows import jobs
from coresets.ml.stage import Stage
from coresets.scan.progress import quiet

_PACKAGE = "org.apache.spark.ml"
# MLlib's optimiser simply stops where a rare level holds one class. This prior stops ours there.
_WEAK_SCALE = 100.0
_PARAMETERS = {"components": "k", "max_scans": "maxIter", "l2": "regParam", "weight": "weightCol"}


class _Fitter(Stage, Estimator[Any]):
    """Any parameter but the ``_HONOURED`` ones has to keep its default."""

    _HONOURED: tuple[str, ...] = ()

    def _check_classic(self, model: str, dataset: DataFrame) -> None:
        if not is_connect(dataset):
            return
        options: dict[str, Any] = {"features": [self._value("featuresCol")]}
        options |= {"target": self._value("labelCol")} if model != "gmm" else {}
        options |= {"components": self._value("k")} if model == "gmm" else {}
        options |= {
            "weight": self._value("weightCol"),
            "l2": self._value("regParam") if model != "gmm" else None,
        }
        keywords = ", ".join(f"{name}={value!r}" for name, value in options.items() if value)
        raise InputError(
            f"{type(self).__name__} builds MLlib's model in the JVM, which Spark Connect hides. "
            f"Use fit = coresets.fit({model!r}, rows, {keywords}), and then fit.transform(rows)."
        )

    def _fitted(self, model: str, dataset: DataFrame, **options: Any) -> Any:
        self._check_classic(model, dataset)
        self._check()
        options |= self._columns() | {"model": model, "max_scans": self._value("maxIter")}
        with keywords_as(**_PARAMETERS):
            given, rows = jobs.arguments(dataset, options)
            return jobs.fit(given, quiet, rows)

    def _check(self) -> None:
        honoured = {*self._HONOURED, "maxIter", "tol"}
        if self.hasParam("regParam") and not self._value("regParam"):
            honoured |= {"elasticNetParam", "standardization"}  # There is no penalty to shape.
        for name in (parameter.name for parameter in self.params if self.isSet(parameter)):
            value = self.getOrDefault(name)
            default = self._defaultParamMap.get(self.getParam(name))
            if name not in honoured and not name.endswith("Col") and value != default:
                remedy = "Leave it unset" if default is None else f"Leave it at {default!r}"
                raise InputError(
                    f"{type(self).__name__} does not support {name}={value!r}. {remedy}, or fit "
                    "MLlib's own to the output of coresets.ml.Coreset."
                )

    def _model(self, kind: Any, java_class: str, *arguments: Any) -> Any:
        made = JavaWrapper._new_java_obj(f"{_PACKAGE}.{java_class}", self.uid, *arguments)
        model = self._copyValues(kind(made))
        model._transfer_params_to_java()
        return model


class LogisticRegression(_Fitter, _LogisticRegressionParams):
    """Binary. ``maxIter`` limits the scans, and a smaller ``tol`` tightens the tolerance."""

    _HONOURED = ("regParam", "threshold", "thresholds", "family")

    def _fit(self, dataset: DataFrame) -> LogisticRegressionModel:
        if self.getFamily().lower() not in ("auto", "binomial"):
            raise InputError(f"LogisticRegression does not support family={self.getFamily()!r}.")
        self._checkThresholdConsistency()
        prior = {"l2": penalty} if (penalty := self.getRegParam()) else {"prior_scale": _WEAK_SCALE}
        tolerance = min(max(100 * math.sqrt(self.getTol()), 1e-6), 0.1)
        options = {"target": self.getLabelCol(), "tolerance": tolerance}
        fit = self._fitted("logistic", dataset, **options, **prior)
        if fit._record.overruled:  # Even that prior can be too narrow. The default one yields.
            fit = self._fitted("logistic", dataset, **options)
        fit._announced()
        if not (accuracy := fit.to_dict()["accuracy"])["converged"]:
            distance = accuracy["distance"]
            message = f"The fit may be {distance:.2g} standard errors off. Raise maxIter."
            warnings.warn(message, stacklevel=2)
        intercept, slopes = coefficients_of(fit, _width(fit))
        name = "classification.LogisticRegressionModel"
        return self._model(LogisticRegressionModel, name, DenseVector(slopes), intercept)


class LinearRegression(_Fitter, _LinearRegressionParams):
    """Exact in one scan, which meets any ``maxIter``, ``tol`` and ``solver``."""

    _HONOURED = ("regParam", "fitIntercept", "solver")

    def _fit(self, dataset: DataFrame) -> LinearRegressionModel:
        self._check_classic("linear", dataset)
        self._check()
        summary = api.summarize("linear", dataset, target=self.getLabelCol(), **self._columns())
        facts = summary.to_dict()
        if (mean := facts["total_weight"] / facts["rows"]) < 0.5:  # To MLlib they may be shares.
            weight = self.getWeightCol()
            return self._fit(dataset.withColumn(weight, dataset[weight] / mean))
        options = {"no_intercept": not self.getFitIntercept()}
        try:
            fit = api.fit("linear", summary, l2=self.getRegParam(), **options)
        except UnsettledError:
            fit = api.fit("linear", summary, prior_scale=FAINT_SCALE, **options)
        intercept, slopes = coefficients_of(fit, _width(fit))
        name = "regression.LinearRegressionModel"
        return self._model(LinearRegressionModel, name, DenseVector(slopes), intercept)


class GaussianMixture(_Fitter, _GaussianMixtureParams):
    """``maxIter`` limits the scans. ``tol``, if set, is the gain a row that is worth one."""

    _HONOURED = ("k", "seed")

    def __init__(self, **parameters: Any) -> None:
        super().__init__(**parameters)
        self._setDefault(seed=0)  # PySpark's is a hash that changes from one process to the next.

    def _fit(self, dataset: DataFrame) -> GaussianMixtureModel:
        options: dict[str, Any] = {"components": self.getK(), "seed": self.getSeed()}
        if self.isSet("tol"):
            options["tolerance"] = max(self.getTol(), 1e-12)
        fit = self._fitted("gmm", dataset, **options)._announced()
        means, covariances = components_of(fit, width := _width(fit))
        # MLlib's density takes a pseudo-inverse, which ignores any direction as thin as this.
        values = np.linalg.eigvalsh(fit.covariances)
        if (values[:, 0] <= 2 * width * np.finfo(float).eps * values[:, -1]).any():
            raise InputError(
                "The features' scales are too far apart for MLlib's model to score. "
                "Put a StandardScaler first."
            )
        gateway = dataset.sparkSession.sparkContext._gateway
        java_class = f"{_PACKAGE}.stat.distribution.MultivariateGaussian"
        matrices = (DenseMatrix(width, width, covariance.ravel()) for covariance in covariances)
        pairs = zip(map(DenseVector, means), matrices, strict=True)
        gaussians = [JavaWrapper._new_java_obj(java_class, *pair) for pair in pairs]
        return self._model(
            GaussianMixtureModel,
            "clustering.GaussianMixtureModel",
            JavaWrapper._new_java_array(fit.weights.tolist(), gateway.jvm.double),  # type: ignore[union-attr]
            JavaWrapper._new_java_array(gaussians, getattr(gateway.jvm, java_class)),  # type: ignore[union-attr]
        )


def _width(fit: Any) -> int:
    if (length := vector_length(fit)) is None:
        raise InputError("The featuresCol is not a vector. Make one with VectorAssembler.")
    return length
