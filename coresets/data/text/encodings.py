"""Which encoding a file is in."""

import codecs
from typing import NamedTuple

from coresets.errors import InputError

# The longer marks come first: UTF-32's starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# What Windows saves text in, by region. The first wins a tie.
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1258), 932, 936, 949, 950)]


class Encoded(NamedTuple):
    """A codec, and the bytes that come before the text."""

    codec: str
    mark: int = 0


def detect(head: bytes, stated: str | None, path: str) -> Encoded:
    """A byte-order mark is believed before anything else."""
    for mark, codec in _MARKS.items():
        if head.startswith(mark):
            return Encoded(codec, len(mark))
    stated = stated and codecs.lookup(stated).name.removesuffix("-sig")
    if stated and stated != "utf-16":
        return Encoded("utf-32-le" if stated == "utf-32" else stated)
    even, odd = head[::2].count(0), head[1::2].count(0)
    if stated or max(even, odd) > max(len(head) / 8, 20 * min(even, odd)):
        return Encoded("utf-16-be" if even > odd else "utf-16-le")
    if even + odd:
        raise InputError(
            f"{path} is not Parquet, ORC or text. Save it as one of those; if it is compressed, "
            "end its name in .gz, .bz2, .zst or .lz4."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return Encoded(_code_page(head, path))
    return Encoded("utf-8")


def is_bytewise(codec: str) -> bool:
    """Whether a line end or a quote can be found without decoding what comes before it."""
    is_shifting = codec.startswith(("utf-16", "utf-32", "utf-7", "iso2022", "hz"))
    return not is_shifting and '\n"'.encode(codec) == b'\n"'


def _code_page(head: bytes, path: str) -> str:
    from charset_normalizer import from_bytes

    lines = [line for line in head.splitlines()[:-1] or [head] if not line.isascii()] or [head]
    if any(_is_utf8(line) for line in lines):
        raise InputError(
            f"{path} mixes UTF-8 with another encoding. Save it in one, or name it with --encoding."
        )
    sample = b"\n".join(list(dict.fromkeys(lines))[:200])
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=1)
    chaos = {codecs.lookup(page).name: m.chaos for m in matches for page in m.could_be_from_charset}
    if (best := matches.best()) is None:
        raise InputError(f"{path} is not UTF-8 text. Name its code page with --encoding.")
    return "cp1252" if chaos.get("cp1252", 2) <= best.chaos else codecs.lookup(best.encoding).name


def _is_utf8(line: bytes) -> bool:
    return b"\xc3" in line and "\ufffd" not in line.decode(errors="replace")
