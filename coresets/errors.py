"""The errors that a user can mend, and the phrases that their messages share."""

import posixpath
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

# Text in quotes is the user's own, and stays as it is. So do the flags of spark-submit.
_OPTION = re.compile(
    r"""(?<![\w/.-])(?:(['"`])(?:\\.|[^\\])*?\1"""
    r"|(?!--py-files|--archives)(?P<flag>--[a-z][a-z0-9-]*|INPUT|MODEL)(?:=(?P<value>\w+))?"
    r"(?![\w/=-]|\.\w))"
)
_ADDRESS = re.compile(r"""[A-Za-z][\w+.-]+://[^\s'"`]+""")
# After the colon, digits and a slash are a port, but S3's addresses have none.
_LOGIN = re.compile(r"^(s3[an]?://|[^/]+//(?![^/:]*:\d{1,5}/))[^/:]*:.*@")
_SECRET = re.compile(r"(?i)([?&;][\w.-]*(?:sig|token|secret|password|key)[\w.-]*=)[^&;]*")


class MendableError(Exception):
    """The message names the cause and the remedy.

    It is ``written`` with ``--size`` or ``--prior=flat``, which Python shows as keywords.
    """

    def __init__(self, written: str) -> None:
        self.written = redacted(written)
        super().__init__(in_keywords(self.written))

    @property
    def in_flags(self) -> str:
        return _OPTION.sub(lambda m: m[0].replace("=", " ") if m["flag"] else m[0], self.written)


class ConvergenceError(MendableError, RuntimeError):
    """A default fit has stalled, or may be over a standard error from the fit to all rows.

    ``fit`` is that fit, with its summary. ``fits`` are all that shared its scans, failed or not.
    """

    def __init__(self, written: str, fit: Any = None, fits: Sequence[Any] = ()) -> None:
        super().__init__(written)
        self.fit, self.fits = fit, list(fits or [fit])


class InputError(MendableError, ValueError):
    """Bad input or options. ``columns`` are those at fault, if the input would do without them."""

    def __init__(self, written: str, columns: Iterable[str] = ()) -> None:
        super().__init__(written)
        self.columns = tuple(columns)

    @classmethod
    def refuse(cls, faults: Mapping[str, str]) -> None:
        """Raise one error for all the columns that have a fault, if any has."""
        if faults:
            raise cls(" ".join(dict.fromkeys(faults.values())), faults)


class MisreadError(InputError):
    """Values do not suit their columns' types, which may have been guessed from too few."""


class UnnamedClassError(InputError):
    """The target's positive class has to be named."""


class NoInputError(InputError):
    """There are no files at an address."""


class EmptyInputError(InputError):
    """There are files, but no usable row."""


class UnusableInputError(EmptyInputError):
    """There are rows, but every one was dropped."""


class OnlySparkError(InputError):
    """Nothing but Spark's own reader can reach an address from here."""


class UnsettledError(InputError):
    """Under a flat prior, the rows do not settle the coefficients."""


def flag(name: str) -> str:
    """How an option is written on the command line."""
    return name.upper() if name in ("model", "input") else "--" + name.replace("_", "-")


def in_keywords(written: str) -> str:
    return _OPTION.sub(_as_keyword, written)


@contextmanager
def keywords_as(**own: str) -> Iterator[None]:
    """For a caller that has its own names for some options."""
    try:
        yield
    except MendableError as error:
        error.args = (re.sub(r"(?<=`)\w+(?=[`=])", lambda m: own.get(m[0], m[0]), str(error)),)
        raise


def redacted(text: str) -> str:
    """Without the passwords, keys and signatures of any addresses in it."""
    return _ADDRESS.sub(lambda m: _SECRET.sub(r"\1***", _LOGIN.sub(r"\1***@", m[0])), text)


def first_line(error: BaseException) -> str:
    """Another library's complaint, to stand inside a sentence."""
    return redacted(str(error).strip().partition("\n")[0].rstrip("."))


def listing(names: Iterable[object], most: int = 8) -> str:
    """``'a', 'b' and 3 more``."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def files_named(paths: Sequence[str]) -> str:
    """By name, and with as much of their folders as tells them apart. Many are only counted."""
    shared = posixpath.commonprefix([*paths]).rpartition("/")[0]
    names = sorted(path.removeprefix(shared).lstrip("/") for path in paths)
    if len(names) <= 3:
        return listing(names)
    return f"{len(names):,} files, from {names[0]!r} to {names[-1]!r}"


def joined(words: Sequence[str]) -> str:
    """``a, b and c``."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def suggestion(unknown: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to ``unknown``, or else lists the names."""
    folded = {name.casefold(): name for name in known}
    if nearest := get_close_matches(unknown.casefold(), folded, n=1):
        return f"Did you mean {folded[nearest[0]]!r}?"
    return f"Choose from {listing(folded.values(), most=30)}."


def _as_keyword(match: re.Match[str]) -> str:
    if match["flag"] is None:
        return match[0]
    name = "data" if match["flag"] == "INPUT" else match["flag"].lower().lstrip("-")
    name, value = name.replace("-", "_"), match["value"]
    return f"`{name}`" if value is None else f"`{name}={value if value.isdigit() else repr(value)}`"
