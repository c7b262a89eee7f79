"""What the estimators share: from MLlib's parameters to a fit, and from that to MLlib's model."""

import warnings
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from pyspark.ml import Estimator
from pyspark.ml.linalg import DenseVector
from pyspark.ml.wrapper import JavaWrapper
from pyspark.sql import DataFrame

from coresets import api
from coresets.api.vectors import (
    FAINT_SCALE,
    coefficients_of,
    tests_of,
    tolerance_for,
    vector_length,
)
from coresets.engine.sessions import is_connect
from coresets.errors import ConvergenceError, InputError, UnsettledError, keywords_as
from coresets.flows import jobs
from coresets.ml.stage import Stage
from coresets.models.regression.penalty import Penalty
from coresets.options.declaration import Given

ParamMap = dict[Any, Any]
PACKAGE = "org.apache.spark.ml"
_PARAMETERS = {"components": "k", "max_scans": "maxIter", "l2": "regParam", "weight": "weightCol"}
_PARAMETERS |= {"offset": "offsetCol", "variance_power": "variancePower", "l1": "regParam"}
_FREE = ("regParam", "elasticNetParam", "threshold", "thresholds")


class Fitter(Stage, Estimator[Any]):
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
            **(self._penalty()._asdict() if isinstance(self, RegressionFitter) else {}),
            "offset": self._value("offsetCol") if self.hasParam("offsetCol") else None,
            "variance_power": self._value("variancePower") if model == "tweedie" else None,
        }
        keywords = ", ".join(f"{name}={value!r}" for name, value in options.items() if value)
        raise InputError(
            f"{type(self).__name__} builds MLlib's model in the JVM, which Spark Connect hides. "
            f"Use fit = coresets.fit({model!r}, rows, {keywords}), and then fit.transform(rows)."
        )

    def _fitted(
        self, model: str, dataset: DataFrame, priors: Sequence[Given] = ({},), **options: Any
    ) -> list[Any]:
        self._check_classic(model, dataset)
        self._check()
        options |= self._columns() | {"model": model, "max_scans": self._value("maxIter")}
        with keywords_as(**_PARAMETERS):
            given, rows = jobs.arguments(dataset, options)
            try:
                return jobs.fit_each(given, [jobs.arguments(None, own)[0] for own in priors], rows)
            except ConvergenceError as error:
                if not self.isSet("maxIter"):
                    raise
                return error.fits  # As in MLlib, a limit that was asked for is no fault.

    def _check(self) -> None:
        honoured = {*self._HONOURED, "maxIter", "tol"}
        if self.hasParam("regParam") and not self._value("regParam"):
            honoured.add("standardization")  # There is no penalty to shape.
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
        made = JavaWrapper._new_java_obj(f"{PACKAGE}.{java_class}", self.uid, *arguments)
        model = self._copyValues(kind(made))
        model._transfer_params_to_java()
        return model


class RegressionFitter(Fitter):
    """``maxIter`` limits the scans, and a smaller ``tol`` tightens the tolerance."""

    def fitMultiple(
        self, dataset: DataFrame, paramMaps: Sequence[ParamMap]
    ) -> Iterator[tuple[int, Any]]:
        """Settings that differ only in their penalties or thresholds share their scans."""
        stages, groups = [self.copy(own) for own in paramMaps], defaultdict(list)
        for number, stage in enumerate(stages):
            stage._check()
            settings = {p.name: value for p, value in stage.extractParamMap().items()}
            groups[repr(sorted(i for i in settings.items() if i[0] not in _FREE))].append(number)
        models: dict[int, Any] = {}
        for numbers in groups.values():
            fits = stages[numbers[0]]._fits(dataset, [stages[n]._penalty() for n in numbers])
            models |= {n: stages[n]._finished(fit) for n, fit in zip(numbers, fits, strict=True)}
        return iter(sorted(models.items()))

    def _fit(self, dataset: DataFrame) -> Any:
        [fit] = self._fits(dataset, [self._penalty()])
        return self._finished(fit)

    @abstractmethod
    def _fits(self, dataset: DataFrame, penalties: Sequence[Penalty]) -> list[Any]: ...

    @abstractmethod
    def _model_of(self, fit: Any) -> Any: ...

    def _penalty(self) -> Penalty:
        share = self._value("elasticNetParam") if self.hasParam("elasticNetParam") else 0
        if not 0 <= share <= 1:
            raise InputError(f"elasticNetParam cannot be {share}. Give a number from 0 to 1.")
        return Penalty(self._value("regParam") * share, self._value("regParam") * (1 - share))

    def _finished(self, fit: Any) -> Any:
        """MLlib's model, with what its own training summary would say of the coefficients."""
        model = self._model_of(fit)
        tests = tests_of(fit, model.numFeatures, self._is_dispersed())
        model.coefficientStandardErrors, model.tValues, model.pValues = tests
        return model

    def _anchored(
        self, model: str, dataset: DataFrame, penalties: Sequence[Penalty], **options: Any
    ) -> list[Any]:
        tolerance = tolerance_for(self._value("tol"))
        options |= {"target": self._value("labelCol"), "tolerance": tolerance}
        return self._fitted(model, dataset, [own._asdict() for own in penalties], **options)

    def _columns(self) -> dict[str, Any]:
        """To MLlib, a row is one observation whatever its weight."""
        columns = super()._columns()
        return columns | {"weight_kind": "precision" if columns["weight"] else None}

    def _is_dispersed(self) -> bool:
        """Whether MLlib estimates a dispersion, and tests with Student's t."""
        return False

    def _announce(self, fit: Any) -> None:
        fit._announced()
        if not (accuracy := fit._record.accuracy).converged:
            message = f"The fit may be {accuracy.distance:.2g} standard errors off. Raise maxIter."
            warnings.warn(message, stacklevel=3)

    def _least_squares(self, dataset: DataFrame, penalties: Sequence[Penalty]) -> list[Any]:
        self._check_classic("linear", dataset)
        self._check()
        with keywords_as(**_PARAMETERS):
            target = self._value("labelCol")
            summary = api.summarize("linear", dataset, target=target, **self._columns())
        solved = partial(api.fit, "linear", summary, no_intercept=not self._value("fitIntercept"))

        def fitted(penalty: Penalty) -> Any:
            try:
                return solved(**penalty._asdict())
            except UnsettledError:
                return solved(prior_scale=FAINT_SCALE)

        with keywords_as(**_PARAMETERS):
            return list(map(fitted, penalties))


def slopes_and_intercept(fit: Any) -> tuple[DenseVector, float]:
    intercept, slopes = coefficients_of(fit, width_of(fit))
    return DenseVector(slopes), intercept


def width_of(fit: Any) -> int:
    if (length := vector_length(fit)) is None:
        raise InputError("The featuresCol is not a vector. Make one with VectorAssembler.")
    return length
