"""What a model takes one column for."""

from dataclasses import dataclass
from typing import Literal

from coresets.data.spelling import Origin


@dataclass(frozen=True)
class Feature:
    """A column of the model. A ``code`` is a category whose levels sort as numbers.

    ``origins`` are what its values came as, and ``words`` how text spelt a boolean. Older
    summaries kept neither, nor whether a number ``is_graded``, with values other than 0 and 1.
    If it ``is_filled``, a row may lack its value.

    Only a formula takes a ``date``. Of the categories that it computes, a contrast has the baseline
    (baseline), and each level's column may hold another column's values: those of ``times``.
    A category that ``lacks_baseline`` stands in for the intercept, with a column for every level.
    ``term`` names a column of the formula's term to which it belongs, if its own name does not.
    """

    name: str
    role: Literal["number", "category", "code", "vector", "date"]
    origins: tuple[Origin, ...] = ()
    words: tuple[str, ...] = ()
    is_graded: bool = False
    is_filled: bool = False
    is_contrast: bool = False
    times: str | None = None
    lacks_baseline: bool = False
    term: str | None = None

    @property
    def is_boolean(self) -> bool:
        return self.role == "number" and (bool(self.words) or self.origins == ("boolean",))

    @property
    def label_origins(self) -> tuple[Origin, ...]:
        """Where they were not kept, the likeliest."""
        return self.origins or (("number",) if self.role == "code" else ("cells",))

    @property
    def kind(self) -> str:
        """The role, but for how levels sort, which does not keep summaries from merging."""
        return "category" if self.role == "code" else self.role
