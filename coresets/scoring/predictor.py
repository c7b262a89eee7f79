"""What scoring needs of a model. This code runs on executors."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import pyarrow as pa

from coresets.arrays import Vector
from coresets.errors import InputError
from coresets.matrices.design import DesignMatrix

Sums = dict[str, Any]


class Predictor(ABC):
    """A frozen dataclass, whose fields are stored as they are named. ``x`` is in the columns of
    the fit's ``Features``, and ``is_compact`` says that its codes and sparse rows stay so."""

    is_compact: ClassVar[bool] = False

    @abstractmethod
    def columns(self, x: DesignMatrix) -> dict[str, Any]:
        """The output, by name."""

    @abstractmethod
    def sums(self, x: DesignMatrix, rows: pa.Table, weight: Vector) -> Sums:
        """Numbers and arrays that add up over rows."""

    @abstractmethod
    def metrics(self, sums: Sums, total_weight: float) -> dict[str, Any]: ...

    def with_threshold(self, threshold: float) -> Self:
        raise InputError("--threshold is for logistic and probit regressions. Leave it out.")

    def notices(self, metrics: dict[str, Any]) -> list[str]:
        return []


def ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 0 else None
