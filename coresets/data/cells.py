"""What the text in a cell stands for."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import pyarrow as pa
import pyarrow.compute as pc

from coresets.data.spelling import TRUTHS, as_labels
from coresets.data.types import kind_of


def in_any_case(*words: str) -> list[str]:
    return list(dict.fromkeys(w for word in words for w in (word, word.upper(), word.title())))


MISSING_WORDS = (*in_any_case("na", "n/a", "null", "nan"), "", "NaN", "?", "#N/A", "\\N", "<NA>")
# In a column of text these are levels: "None" may well be a kind of insurance.
PLACEHOLDERS = (*in_any_case("none", "nil", "missing", "n.a."), "-", "--", "–", "—", ".", "NaT")
_SPACE = r" '’\x{a0}\x{202f}\x{2009}"
NEARLY_A_NUMBER = rf"^[-+−(]?[$€£]?\s?[.,]?\d[\d.,{_SPACE}]*([eE][-+]?\d+)?\s?[-%$€£)]?$"
# In microseconds, so that the calendar does not end in 2262.
TIMES = (pa.date32(), pa.timestamp("us"), pa.timestamp("us", "UTC"), pa.time64("us"))
# Stands for dates that are not in ISO 8601, where 01/02/2024 could be either of two days.
OTHER_DATES = pa.duration("s")
# The types that can give back all that a cell says, narrowest first.
EXACT = (pa.int64(), pa.float64(), pa.bool_(), *TIMES[:3])


def _number(mark: str) -> str:
    group = f"[{_SPACE}{',' if mark == '.' else '.'}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})"
    return rf"^[-+−]?({whole}(\{mark}\d*)?|\{mark}\d+)([eE][-+]?\d+)?$|^(?i)[-+]?inf(inity)?$"


class MisfitError(Exception):
    """A value that is not of its column's type: its row, and the end of a sentence about it."""

    def __init__(self, row: int, fault: str) -> None:
        self.row, self.fault = row, fault


@dataclass(frozen=True)
class Wanted:
    """A file's column, and the type to read it in. If it ``is_exact``, no value may change.

    ``words`` are those that a boolean may be, or those that text keeps though they look missing.
    Text that ``is_numeric`` has the missing values that numbers have.
    """

    name: str
    type: pa.DataType
    is_exact: bool = False
    words: frozenset[str] = frozenset()
    is_numeric: bool = False


@dataclass(frozen=True)
class Notation:
    """``decimal`` is the decimal mark, unless nothing has shown it yet.

    ``missing`` is what the user gave in place of the usual spellings.
    """

    decimal: str | None = None
    missing: tuple[str, ...] | None = None

    @property
    def missing_text(self) -> list[str]:
        return list(MISSING_WORDS if self.missing is None else ("", *self.missing))

    def present(self, cells: pa.Array, is_text: bool = False) -> pa.Array:
        """The cells trimmed, with null for each missing one."""
        placeholders = PLACEHOLDERS * (not is_text and self.missing is None)
        return _without(cells, [*self.missing_text, *placeholders])

    def read(self, cells: pa.Array, wanted: Wanted) -> pa.Array:
        type_ = wanted.type
        if wanted.is_numeric:
            return self.present(cells)
        if type_ == pa.string():
            kept = wanted.words if self.missing is None else ()
            words = [word for word in self.missing_text if word not in kept]
            return _without(cells, [""] if wanted.is_exact else ["", *words])
        if type_ == pa.bool_() and not wanted.is_exact:
            return self._truths(cells, wanted.words)
        if wanted.is_exact:
            return self._exact(cells, type_)
        cells = self.present(cells)
        if type_ == OTHER_DATES:
            _require(cells, pc.is_null(cells), "is not an ISO 8601 date, such as 2026-03-01")
        elif kind_of(type_) == "number":
            cells = self._plain_numbers(cells)
        if (values := cast(cells, type_)) is None:
            kind = "a whole number" if type_ == pa.int64() else "an ISO 8601 date"
            raise MisfitError(first_misfit(cells, type_), f"is not {kind}")
        return values

    def _truths(self, cells: pa.Array, words: frozenset[str]) -> pa.Array:
        known = pa.array(spelt := in_any_case(*words), pa.string())
        if (places := pc.index_in(cells, known)).null_count:
            cells = self.present(cells, is_text=words.isdisjoint(("true", "false")))
            places = pc.index_in(cells, known)
            _require(cells, pc.is_valid(places), "is not true or false, as this column spells them")
        return pa.array([TRUTHS[word.lower()] for word in spelt], pa.bool_()).take(places)

    def _exact(self, cells: pa.Array, type_: pa.DataType) -> pa.Array:
        if self.missing is None and type_ == pa.int64() and (values := exactly(cells, type_)):
            return values  # Identifiers seldom have gaps to look for.
        if (values := exactly(cells := self.present(cells), type_)) is None:
            raise MisfitError(first_misfit(cells, type_), f"would change as {type_}")
        return values

    def _plain_numbers(self, cells: pa.Array) -> pa.Array:
        if self.decimal == "." and cast(cells, pa.float64()) is not None:
            return cells
        if (mark := self.decimal or decimal_mark([cells])) is None:
            is_plain = pc.invert(pc.match_substring_regex(cells, r"^[-+−]?[\d.,]*[.,]\d{3}$"))
            _require(cells, is_plain, "may have decimals or thousands: give --decimal")
        fault = "is not a number" + " with a decimal comma" * (mark == ",")
        _require(cells, pc.match_substring_regex(cells, _number(mark or ".")), fault)
        cells = pc.replace_substring_regex(cells, f"[{_SPACE}{'.' if mark == ',' else ','}]", "")
        return pc.replace_substring(pc.replace_substring(cells, ",", "."), "−", "-")


def cast(values: pa.Array, type_: pa.DataType) -> pa.Array | None:
    """The first few values are tried first, since Arrow takes long over many that fail."""
    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        values[:8].cast(type_)
        return values.cast(type_)
    return None


def exactly(cells: pa.Array, type_: pa.DataType) -> pa.Array | None:
    """The cells in this type, unless one says more than its value does, as 007 and 1.10 do."""
    if (values := cast(cells, type_)) is None or kind_of(type_) == "date":
        return values
    if type_ == pa.float64():
        # Programs differ in when they write an exponent, and in whether 7 is 7.0.
        is_same = pc.match_substring_regex(cells, r"^-?\d(\.\d+)?e[-+]\d+$")
        short = pc.replace_substring_regex(cells, r"\.0$", "")
        is_same = pc.or_(is_same, pc.equal(as_labels(values), short))
        is_same = pc.or_(is_same, pc.equal(cells, "-0.0"))
    elif type_ == pa.int64():
        is_odd = pc.less(cells, "1")  # It starts with a sign or a 0.
        is_same = pc.equal(as_labels(values.filter(is_odd)), cells.filter(is_odd))
    else:
        is_same = pc.equal(as_labels(values), pc.utf8_lower(cells))
    return values if pc.all(is_same, min_count=0).as_py() else None


def missing_among(labels: pa.Array) -> list[str]:
    return labels.filter(pc.is_in(labels, pa.array(MISSING_WORDS))).to_pylist()


def decimal_mark(columns: Sequence[pa.Array]) -> str | None:
    """The mark under which more of these numbers can be read. 1,234 speaks for neither."""
    cells = pa.chunked_array(columns, pa.string())
    point, comma = (pc.sum(pc.match_substring_regex(cells, _number(m))).as_py() for m in ".,")
    return None if point == comma else "." if point > comma else ","


def are_numbers(cells: pa.Array) -> list[bool]:
    return pc.match_substring_regex(cells, NEARLY_A_NUMBER).fill_null(False).to_pylist()


def _without(cells: pa.Array, words: Sequence[str]) -> pa.Array:
    cells = pc.utf8_trim_whitespace(cells)
    is_missing = pc.is_in(cells, _as_array(*words))
    return pc.if_else(is_missing, None, cells) if is_missing.true_count else cells


@lru_cache
def _as_array(*words: str) -> pa.Array:
    return pa.array(words)


def _require(cells: pa.Array, holds: pa.Array, fault: str) -> None:
    if (row := pc.index(pc.or_kleene(pc.is_null(cells), holds), False).as_py()) >= 0:
        raise MisfitError(row, fault)


def first_misfit(cells: pa.Array, type_: pa.DataType) -> int:
    """The first cell that cannot be cast, by bisection."""
    low, high = 0, len(cells)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if cast(cells[low:middle], type_) is None else (middle, high)
    return low
