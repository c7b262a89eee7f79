"""Names and labels that people would take for the same."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc


def folded_name(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def folded_label(label: str) -> str:
    """Without case, spacing or a final full stop."""
    return " ".join(folded_name(label).removesuffix(".").split())


def spelt(name: str, known: Iterable[str]) -> str:
    """The known name that differs from this one in letter case at most, if there is just one."""
    twins = {other for other in known if folded_name(other) == folded_name(name)}
    return twins.pop() if len(twins) == 1 else name


def variants(labels: Iterable[str]) -> list[list[str]]:
    """The groups of two or more labels that fold alike, each with the shortest first."""
    groups: dict[str, list[str]] = {}
    for label in sorted(dict.fromkeys(labels), key=len):
        groups.setdefault(folded_label(label), []).append(label)
    return [group for group in groups.values() if len(group) > 1]


def aliases(by_file: Sequence[Sequence[str]]) -> dict[str, str]:
    """Label → the spelling to use, where files differ. A file that has both means two things."""
    distinct = {label for labels in by_file for group in variants(labels) for label in group}
    groups = variants(label for labels in by_file for label in labels)
    mergeable = (group for group in groups if distinct.isdisjoint(group))
    return {label: group[0] for group in mergeable for label in group[1:]}


def respelt(column: pa.ChunkedArray, spellings: Mapping[str, str]) -> pa.ChunkedArray:
    places = pc.index_in(column, pa.array(list(spellings), pa.string()))
    return pc.coalesce(pa.array(list(spellings.values()), pa.string()).take(places), column)
