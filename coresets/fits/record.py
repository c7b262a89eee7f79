"""``model.json``: what a fit found, and its text."""

import re
from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, Self

from coresets.report.text import Piece
from coresets.scan.facts import Facts

_QUOTING = re.compile(
    "A few values lie far|Column .* has levels that look alike|Read the levels of"
)


class Record(Facts, frozen=True):
    """The ``TITLE`` serves a summary too. A nightly fit has a ``date`` and a number of ``days``."""

    TITLE: ClassVar[str]

    date: str | None = None
    days: int | None = None
    accuracy: Any

    @classmethod
    def title_for(cls, facts: Facts) -> str:
        return cls.TITLE.format(model=facts.model.capitalize(), target=facts.target)

    def title(self) -> str:
        return self.title_for(self)

    def without_values(self) -> Self:
        """Up to format 5, some notes quoted values of single rows."""
        if self.format_version > 5:
            return self
        notices = [notice for notice in self.notices if not _QUOTING.match(notice)]
        return self.model_copy(update={"notices": notices})

    @abstractmethod
    def answer(self) -> Iterable[Piece]:
        """The model's parameters."""

    def quality(self) -> Iterable[Piece]:
        """How well the model describes the rows."""
        return ()

    @abstractmethod
    def setting(self) -> Iterable[Piece]:
        """What was asked for."""
