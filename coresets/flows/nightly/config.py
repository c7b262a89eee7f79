"""A nightly job's options: those of a fit, and those of its window, store and gate."""

import re
from datetime import date, timedelta
from typing import Annotated, Any

from pydantic import Field

from coresets.errors import InputError
from coresets.models import catalogue
from coresets.models.linear.prior import LinearPrior
from coresets.options.declaration import READING, Count, Options, Positive
from coresets.scan.merge import ADJUSTABLE
from coresets.scan.scanner import Recipe
from coresets.summaries.hashing import stable_hash
from coresets.summaries.sketches import PROJECTIONS

Days = Annotated[int, Field(ge=1, le=10_000)]

_DATE = re.compile(r"\{date(?::([^}]+))?\}")
_COLUMNS = ("target", "positive", "weight", "key", "features", "exclude", "categorical", "keep")
# What has no bearing on a night's model.
_INCIDENTAL = {"input", "store", "engine", "master", "keep_versions", "keep_days"}


class Config(Options):
    """docs/nightly.md says what each option means."""

    store: str | None = None
    window_days: Days | None = None
    require_success: bool = False
    keep_versions: Count = 14
    keep_days: Days | None = None

    max_loss_increase: Positive | None = None
    max_coefficient_shift: Positive | None = None
    max_row_change: Positive | None = None
    max_missing_days: Annotated[int, Field(ge=0)] | None = None

    def recipe(self) -> Recipe:
        """How to summarise a day, if the options make a nightly job."""
        for name in ("model", "input", "store", "window_days"):
            if not getattr(self, name):
                raise InputError(f"A nightly config needs the key {name!r}. Add it.")
        for name in ("out", "minus", "updates", "table", "sql"):
            if self.has(name):
                raise InputError(f"A nightly config has no use for the key {name!r}. Remove it.")
        for pattern in self.input:
            if not _DATE.search(pattern):
                raise InputError(
                    f"The input {pattern!r} is the same every day. Put {{date}} in it."
                )
        if self.keep_days is not None and self.keep_days < (self.window_days or 0):
            raise InputError("keep_days would delete days of the window. Raise it to window_days.")
        return catalogue.recipe(str(self.model), self)

    def window(self, last: date) -> list[str]:
        return [
            (last - timedelta(back)).isoformat() for back in reversed(range(self.window_days or 0))
        ]

    def inputs(self, day: str) -> tuple[str, ...]:
        moment = date.fromisoformat(day)
        return tuple(
            _DATE.sub(lambda m: format(moment, m[1] or ""), pattern) for pattern in self.input
        )

    def shaping(self) -> dict[str, Any]:
        """The options under which stored summaries must have been made, as JSON has them."""
        recipe = self.recipe()
        names = {"model", *_COLUMNS, *filter(self.has, READING), *recipe.settings} - {*ADJUSTABLE}
        if recipe.method in PROJECTIONS:
            names |= {"seed", "size", "epsilon"}
        values = self.model_dump(mode="json", include=names) | {"method": recipe.method}
        return {name: sorted(v) if isinstance(v, list) else v for name, v in sorted(values.items())}

    def signature(self, *more: object) -> str:
        """Equal for two nights only if they give the same model. Defaults differ by model, so an
        option that was given is not the same as one that was left out."""
        given = self.model_dump(mode="json", exclude=_INCIDENTAL, exclude_unset=True)
        prior = self.prior_file and LinearPrior.of(self).model_dump_json()
        return digest(sorted(given.items()), prior, *more)


def digest(*values: object) -> str:
    return f"{stable_hash(*map(repr, values)):016x}"
