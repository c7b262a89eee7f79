"""What the stages share: keyword parameters, their setters, and saving."""

from collections.abc import Callable
from typing import Any, Self

from pyspark.ml.param import Params
from pyspark.ml.util import DefaultParamsReadable, DefaultParamsWritable

from coresets.errors import InputError, suggestion


class Stage(Params, DefaultParamsReadable[Any], DefaultParamsWritable):
    """It is not one of PySpark's Java wrappers, which a saved pipeline would load as MLlib's."""

    def __init__(self, **parameters: Any) -> None:
        super().__init__()
        self.setParams(**parameters)

    def setParams(self, **parameters: Any) -> Self:
        known = [parameter.name for parameter in self.params]
        if unknown := [name for name in parameters if name not in known]:
            hint = suggestion(unknown[0], known)
            raise InputError(f"{type(self).__name__} has no parameter {unknown[0]!r}. {hint}")
        return self._set(**{name: v for name, v in parameters.items() if v is not None})

    def __getattr__(self, name: str) -> Callable[[Any], Self]:
        """``setMaxIter`` and the like, for every parameter."""
        parameter = name[3:4].lower() + name[4:]
        if not name.startswith("set") or not hasattr(type(self), parameter):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return lambda value: self.setParams(**{parameter: value})

    def _value(self, name: str) -> Any:
        return self.getOrDefault(name) if self.isDefined(name) else None

    def _columns(self) -> dict[str, Any]:
        """The options that name the columns. As in MLlib, a missing value is an error."""
        options = {"features": [self._value("featuresCol")], "missing": "error"}
        return options | {"weight": self._value("weightCol") or None}
