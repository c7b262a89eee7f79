"""One spelling for each level of a column, whatever its files and a stored model call it."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from coresets.data.cells import Notation
from coresets.data.column import Column, Stored
from coresets.data.evidence import Evidence
from coresets.data.levels import Levels
from coresets.data.spelling import Vocabulary, dialect, has_synonyms, respelt, synonyms, value_of

_WHOLE = r"^-?\d+[.,]0+$"
_MOST_JUDGED = 1000


def level_spellings(column: Column) -> dict[str, str]:
    """Label → level, for the labels that are known so far."""
    if not column.is_sure:
        return {}
    whole = _appended_whole_numbers(column)
    parts = [
        Vocabulary(pc.unique(respelt(part.evidence.labels, whole)), Column((part,)).origins)
        for part in column.parts
    ]
    # Among cells that are numbers, 7.0 is how a program writes 7 once its column has a gap.
    parts.append(Vocabulary(pa.array(_whole_numbers(column), pa.string()), ()))
    if column.settled is not None and column.levels is not None:
        parts.append(Vocabulary(column.levels, column.settled.label_origins))
    found = synonyms(parts, column.levels)
    spellings = found | {label: found.get(number, number) for label, number in whole.items()}
    return {label: level for label, level in spellings.items() if label != level}


def styles(column: Column) -> dict[str, str]:
    """Label → level, where files of text each have their own style."""
    texts = (part for part in column.parts if part.type is None and part.kind == "text")
    return dialect([part.evidence.labels[:_MOST_JUDGED].to_pylist() for part in texts])


def needs_all_labels(column: Column) -> bool:
    """Whether it is plain, before any scan, that some may have to be spelt anew."""
    is_mixed = len(column.origins) > 1 and not set(column.origins) <= {"number", "date"}
    return is_mixed or bool(_whole_numbers(column))


def is_contradicted(column: Column, levels: Levels) -> bool:
    """Whether the levels that a scan has found cast doubt on its kind or on their spellings."""
    if column.is_sure:
        return False
    labels, origins = levels.labels, set(column.origins)
    if origins == {"cells"}:
        evidence = Evidence.of(labels, Notation(), len(labels), abs(levels.weight))
        is_guessed = column.kind == "text" and column.settled is None
        if is_guessed and evidence.kind != "text":
            return True
        if _whole_numbers(replace(column, parts=(Stored(None, evidence),))):
            return True
    if column.settled is not None and column.levels is not None:
        origins.update(column.settled.label_origins)
        if has_synonyms(column.levels, origins):
            return False
        labels = pc.unique(pa.chunked_array([labels, column.levels]))
    elif len(column.parts) == 1:
        return False
    return origins != {"text"} and has_synonyms(labels, origins)


def may_be_padded(column: Column, least: float) -> bool:
    """Whether cells that began as digits of one length have gone on to a smaller number."""
    if column.is_sure or column.origins != ("cells",) or column.evidence.counts["padded"]:
        return False
    seen = pa.chunked_array([part.evidence.labels for part in column.parts], pa.string())
    lengths = pc.unique(pc.utf8_length(seen)).to_pylist()
    is_code = len(lengths) == 1 and lengths[0] > 2 and pc.all(pc.utf8_is_digit(seen)).as_py()
    return is_code and 0 <= least < 10 ** (lengths[0] - 1)


def _whole_numbers(column: Column) -> list[str]:
    numbers = (part for part in column.parts if part.type is None and part.kind == "number")
    seen = pa.chunked_array([part.evidence.labels for part in numbers], pa.string())
    labels = pc.unique(seen.filter(pc.match_substring_regex(seen, _WHOLE))).to_pylist()
    return list({value for label in labels if (value := value_of(label)) != label})


def _appended_whole_numbers(column: Column) -> dict[str, str]:
    """7.0 → 7, if all the cells are such whole numbers. One file may then have both, as when pandas
    has appended to it, and they are no codes that differ."""
    cells = (part.evidence.labels for part in column.parts if part.type is None)
    labels = pc.unique(pa.chunked_array(list(cells), pa.string()))
    are_whole = pc.all(pc.match_substring_regex(labels, r"^-?(0|[1-9]\d*)(\.0)?$")).as_py()
    if not are_whole or "text" in column.origins:
        return {}
    if column.levels is not None and has_synonyms(column.levels, ()):
        return {}
    return {
        label: value_of(label) for label in labels.filter(pc.ends_with(labels, ".0")).to_pylist()
    }
