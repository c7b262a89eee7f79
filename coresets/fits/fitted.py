"""A fit as a value. Each model has a subclass, which says what its parts are and what they show."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeVar

from coresets.data.encoding import Encoding
from coresets.errors import InputError
from coresets.report.svg import Chart
from coresets.report.terminal import Account
from coresets.report.text import Piece
from coresets.scan.facts import Export, Facts
from coresets.scan.summary import Summary
from coresets.scoring.predictor import Predictor
from coresets.scoring.scorer import P, Scorer
from coresets.store.formats import Files


class Record(Facts, frozen=True):
    """``model.json``. A nightly fit has a ``date`` and a number of ``days``."""

    date: str | None = None
    days: int | None = None
    accuracy: Any


class Details:
    """Results that have files of their own, being long or meant for other tools."""

    def files(self) -> Files:
        return {}

    @classmethod
    def load(cls, files: Files, record: Any) -> Self:
        return cls()


T = TypeVar("T")
R = TypeVar("R", bound=Record)
D = TypeVar("D", bound=Details)


@dataclass(frozen=True)
class Part(Generic[T]):
    """A value that is read when it is first needed, if it came in ``files``."""

    read: Callable[[], T]
    files: Files | None = None

    @classmethod
    def of(cls, value: T) -> Self:
        return cls(lambda: value)

    @cached_property
    def value(self) -> T:
        return self.read()


@dataclass(frozen=True)
class Fitted(ABC, Generic[R, P, D]):
    """Only the ``summary`` holds input rows, and a fit scores without it."""

    RECORD: ClassVar[type[Record]]
    PREDICTOR: ClassVar[type[Predictor]]
    DETAILS: ClassVar[type[Details]] = Details

    record: R
    scorer: Part[Scorer[P]]
    details: Part[D]
    summary: Part[Summary] | None
    export: Export | None = None

    @classmethod
    def of(
        cls,
        record: R,
        scorer: Scorer[P],
        details: D,
        summary: Summary,
        export: Export | None = None,
    ) -> Self:
        return cls(record, Part.of(scorer), Part.of(details), Part.of(summary), export)

    @property
    def predictor(self) -> P:
        return self.scorer.value.predictor

    @property
    def encoding(self) -> Encoding:
        """The columns in which the predictor takes its rows."""
        return self.scorer.value.features.encoding

    @property
    def rows(self) -> Summary:
        """The summary, for what cannot do without it."""
        if self.summary is None:
            raise lacks_rows("This fit")
        return self.summary.value

    def without_rows(self) -> Self:
        return replace(self, scorer=Part.of(self.scorer.value), summary=None, export=None)

    def account(self) -> Account:
        return Account(self.title(self.record), self.record, list(self.body()))

    @staticmethod
    @abstractmethod
    def title(facts: Facts) -> str:
        """For a fit, or for a summary that has not been fitted."""

    @abstractmethod
    def body(self) -> Iterable[Piece]:
        """The fit as text, whose last line is the verdict on its accuracy."""

    @abstractmethod
    def pictures(self) -> Iterable[Chart]: ...

    @abstractmethod
    def loss(self, rows: Summary) -> float:
        """The negative log-likelihood of the rows for which another summary stands."""

    @abstractmethod
    def shifts(self, old: Self) -> Iterator[tuple[str, float]]:
        """How far each parameter has moved from an earlier fit's, in standard deviations."""

    def solved_scorer(self) -> Scorer[P]:
        """For a model that was stored in format 1 or 2, which kept no scorer."""
        raise NotImplementedError


AnyFitted = Fitted[Any, Any, Any]


def lacks_rows(name: str) -> InputError:
    return InputError(
        f"{name} was kept without its rows, so it can predict and evaluate but no more. "
        "Use the fit that has them, or start again from the data."
    )
