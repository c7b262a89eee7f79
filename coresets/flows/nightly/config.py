"""A nightly job's options: those of a fit, and those of its window, store and gate."""

import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from math import inf
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field

from coresets.data.condition import are_exclusive
from coresets.errors import InputError
from coresets.fits.model import AnyModel
from coresets.flows.steps import recipe_for
from coresets.models.catalogue import every_option, model_for
from coresets.options.declaration import Given, Options, declared_by, gather, option
from coresets.options.groups import InputOptions, TextOptions
from coresets.options.values import Count, Positive
from coresets.scan.scanner import Recipe
from coresets.summaries.hashing import stable_hash
from coresets.summaries.sketches import PROJECTIONS

Days = Annotated[int, Field(ge=1, le=10_000)]

_DATE = re.compile(r"\{date(?::([^}]+))?\}")
# The second differs from the first in every part of a date, and each of the others in one.
_UNLIKE_DAYS = ("2021-03-04", "2034-11-28", "2022-03-04", "2021-04-04", "2021-03-05")
_COLUMNS = ("target", "positive", "weight", "key", "features", "exclude", "categorical", "keep")
_IDLE = ("out", "minus", "updates", "sql", "like")
# What has no bearing on a night's model.
_INCIDENTAL = {"input", "store", "engine", "master", "keep_versions", "keep_days"}


class StoreOptions(Options):
    store: str = option("", is_path=True)
    window_days: Days = option(0)
    require_success: bool = option(False)
    keep_versions: Count = option(14)
    keep_days: Days | None = option(None)

    def _check(self) -> None:
        if self.keep_days is not None and self.keep_days < self.window_days:
            raise InputError("keep_days would delete days of the window. Raise it to window_days.")


class GateOptions(Options):
    max_loss_increase: Positive = option(inf)
    max_coefficient_shift: Positive = option(inf)
    max_row_change: Positive = option(inf)
    max_missing_days: Annotated[int, Field(ge=0)] = option(inf)
    max_new_levels: Annotated[float, Field(ge=0, le=1)] = option(1)
    max_distance: Positive = option(inf)


@dataclass(frozen=True)
class Config:
    """docs/nightly.md says what each option means. ``recipe`` is how to summarise a day."""

    given: Given
    storing: StoreOptions
    model: AnyModel
    recipe: Recipe
    path: Path | None

    @classmethod
    def gather(cls, flags: Given, path: Path | None = None) -> Self:
        given = gather(every_option() | declared_by(StoreOptions, GateOptions), flags, path)
        source = "table" if "table" in given else "input"
        if absent := [n for n in ("model", source, "store", "window_days") if not given.get(n)]:
            raise InputError(f"A nightly config needs the key {absent[0]!r}. Add it.")
        if idle := [name for name in _IDLE if name in given]:
            raise InputError(f"A nightly config has no use for the key {idle[0]!r}. Remove it.")
        model = model_for(given["model"], given)
        config = cls(given, StoreOptions(given), model, recipe_for(model, given), path)
        if not config.has_dated_input:
            config._check_filter()
        return config

    @property
    def has_dated_input(self) -> bool:
        """If not, a day is the rows for which its condition holds."""
        return "input" in self.given and all(map(_DATE.search, self.given["input"]))

    def limits(self) -> str:
        """A hash of the gate's keys."""
        return digest(sorted(vars(GateOptions(self.given)).items()))

    def command_to_admit(self, days: Iterable[str]) -> str:
        flags = (word for day in days for word in ("--admit", day))
        return shlex.join(["coresets", "nightly", str(self.path or "CONFIG"), *flags])

    def window(self, last: date) -> list[str]:
        return [str(last - timedelta(back)) for back in reversed(range(self.storing.window_days))]

    def of_day(self, day: str) -> InputOptions:
        options = InputOptions(self.given)
        patterns = tuple(_dated(pattern, date.fromisoformat(day)) for pattern in options.input)
        where = options.where and _dated(options.where, date.fromisoformat(day))
        return options.but(input=patterns, where=where)

    def shaping(self) -> dict[str, Any]:
        """The options under which stored summaries must have been made, as JSON has them."""
        recipe, declared = self.recipe, every_option()
        values = {name: self.given.get(name, declared[name].default) for name in _COLUMNS}
        values |= {
            name: self.given[name] for name in (*TextOptions.declared, "fold") if name in self.given
        }
        values |= {"model": recipe.model, "method": recipe.method, **recipe.settings}
        values |= {"missing": "keep"} if recipe.missing == "keep" else {}
        if recipe.method in PROJECTIONS:
            epsilon = self.given.get("epsilon")
            values |= {"seed": recipe.seed, "size": recipe.size, "epsilon": epsilon}
        names = sorted(values.keys() - self.model.options.adjustable())
        return {n: sorted(values[n]) if isinstance(values[n], tuple) else values[n] for n in names}

    def signature(self, *more: object) -> str:
        """Equal for two nights only if they give the same model. Defaults differ by model, so an
        option that was given is not the same as one that was left out."""
        given = {n: list(v) if isinstance(v, tuple) else v for n, v in self.given.items()}
        stated = [(name, given[name]) for name in sorted(given.keys() - _INCIDENTAL)]
        return digest(stated, self.model.stated_in_files(), *more)

    def _check_filter(self) -> None:
        """No row may be in two days, and none is if something has to equal the date."""
        options = InputOptions(self.given)
        if not _DATE.search(where := options.where or ""):
            name = options.table or next(p for p in options.input if not _DATE.search(p))
            raise InputError(
                f"The input {name!r} is the same every day. Put {{date}} in it, or choose each "
                "day's rows with a key such as where = \"day = '{date}'\"."
            )
        conditions = [_dated(where, date.fromisoformat(day)) for day in _UNLIKE_DAYS]
        if len(set(conditions)) < len(conditions) or not are_exclusive(*conditions[:2]):
            raise InputError(
                f"A row might be in two days under {where!r}, and count twice. Set the whole date "
                "equal to something, as in to_date(time) = '{date}', and join any more with AND."
            )


def _dated(template: str, day: date) -> str:
    return _DATE.sub(lambda match: format(day, match[1] or ""), template)


def digest(*values: object) -> str:
    return f"{stable_hash(*map(repr, values)):016x}"
