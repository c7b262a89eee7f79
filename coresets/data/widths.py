"""The encodings that are refused: too wide to fit, or with two coefficients of one name."""

from collections import Counter
from typing import TYPE_CHECKING

from coresets.data.outcome import check_class_count
from coresets.data.profile import Profile, too_wide
from coresets.data.schema import MOST_COEFFICIENTS
from coresets.data.terms import Indicators, Scaled
from coresets.errors import InputError

if TYPE_CHECKING:
    from coresets.data.encoding import Encoding

# The most that an absorbed category's levels times the other coefficients may come to.
MOST_BORDER_CELLS = 50_000_000


def check_width(encoding: "Encoding", profile: Profile, free: int) -> None:
    """The ``free`` columns, such as the intercept, do not count."""
    if encoding.classes is not None:
        _check_classes(encoding, encoding.classes)
    term, core = encoding.absorbed_term, encoding.core_width - free
    if core > MOST_COEFFICIENTS:
        widths = {t.column: t.width for t in encoding.categories if t is not term}
        widths |= {name: len(found.indices) for name, found in profile.vectors.items()}
        raise too_wide(sorted(widths, key=lambda name: -widths[name])[:3])
    if term and len(term.levels) * core > MOST_BORDER_CELLS:
        raise InputError(
            f"Column {term.column!r} has {len(term.levels):,} levels or more, beside {core:,} "
            f"other coefficients, and the limit on their product is {MOST_BORDER_CELLS:,}. "
            "Pool its rare levels with --min-count or --max-levels, choose fewer --features, "
            "or --exclude it if it is an identifier."
        )


def _check_classes(encoding: "Encoding", classes: Indicators) -> None:
    check_class_count(classes.column, len(classes.levels))
    if encoding.predictors * encoding.width > MOST_COEFFICIENTS:
        raise InputError(
            f"The {len(classes.levels)} classes of {classes.column!r} are too many for "
            f"{encoding.width:,} columns: all but one have a coefficient for each, and the limit "
            f"is {MOST_COEFFICIENTS:,}. Group the classes, choose fewer --features, or pool "
            "rare levels with --min-count or --max-levels."
        )


def check_names(encoding: "Encoding", intercept: str) -> None:
    """Only a column with an equals sign, or a number, can take another's coefficient's name."""
    columns = [term.column for term in encoding.terms]
    suspects = (
        term
        for term in encoding.terms
        if isinstance(term, Scaled)
        or "=" in term.column
        or any(column.startswith(f"{term.column}=") for column in columns)
    )
    names = Counter([intercept, *(name for term in suspects for name in term.names)])
    [(name, count)] = names.most_common(1)
    if count > 1:
        raise InputError(f"Two coefficients would be named {name!r}. Rename the column.")
