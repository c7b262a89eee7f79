"""The names of columns, which are matched in any letter case wherever that is beyond doubt."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase


def folded_name(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def spelt(name: str, known: Iterable[str]) -> str:
    """The known name that differs from this one in letter case at most, if there is just one."""
    alike = {other for other in known if folded_name(other) == folded_name(name)}
    return alike.pop() if len(alike) == 1 else name


def twins(names: Iterable[str]) -> set[str]:
    """Those that only letter case tells from another. Each stands for itself alone."""
    folds = {name: folded_name(name) for name in names}
    counts = Counter(folds.values())
    return {name for name, fold in folds.items() if counts[fold] > 1}


def renamed(
    names: Collection[str], preferred: Iterable[str], exact: Collection[str]
) -> dict[str, str]:
    """Each of a table's names as a preferred one spells it, unless it or a twin is ``exact``."""
    fixed = set(map(folded_name, (*exact, *twins(names))))
    known = {fold: name for name in preferred if (fold := folded_name(name)) not in fixed}
    return {name: known.get(folded_name(name), name) for name in names}


def matching(patterns: Iterable[str], columns: Iterable[str]) -> list[str]:
    """The columns that the patterns name, in the patterns' order.

    An exact name beats a glob, and letter case counts unless nothing matches with it.
    """
    names, matches = dict.fromkeys(columns), []
    for pattern in patterns:
        found = [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]
        fold = folded_name(pattern)
        matches += found or [name for name in names if fnmatchcase(folded_name(name), fold)]
    return list(dict.fromkeys(matches))
