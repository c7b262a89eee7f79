"""The options that belong to no one model. docs/reference.md says more of each."""

from typing import Annotated, Literal

from pydantic import Field

from coresets.errors import InputError
from coresets.options.declaration import Options, option
from coresets.options.values import Address, Addresses, Codec, Count, Mark, Names, Positive


class OutOptions(Options):
    out: Address = option(
        None, "DIR", "The folder to write. Only an earlier result is ever replaced.", is_path=True
    )


class FitOptions(Options):
    rows: bool = option(
        False, None, "Save the summary's input rows too, to refit or merge.", opposite="no_rows"
    )
    no_rows: bool = option(
        False, None, "Save no input rows. That is the default without --keep.", opposite="rows"
    )

    @property
    def saves_rows(self) -> bool | None:
        """None if neither option was given."""
        if self.has("no_rows"):
            return not self.no_rows
        return self.rows if self.has("rows") else None

    def _check(self) -> None:
        if self.has("rows") and self.has("no_rows") and self.rows == self.no_rows:
            raise InputError("--rows is the opposite of --no-rows. Give only one of them.")


class TextOptions(Options, panel="Input"):
    format: Literal["csv", "libsvm", "parquet", "orc", "json"] | None = option(
        None, "NAME", "csv, libsvm, parquet, orc or json. Default: by name and content."
    )
    encoding: Codec = option(None, "NAME", "Of text, such as cp1252. Default: detected.")
    delimiter: Mark = option(None, "C", "Between cells: a character, or tab. Default: detected.")
    decimal: Literal[".", ","] | None = option(
        None, ".|,", "The decimal mark. The other one groups thousands. Default: detected."
    )
    header: Count | Literal["none"] | None = option(
        None, "LINE|none", "The line that names the columns. Default: detected."
    )
    na: Names = option((), "WORDS", "Words for a missing cell, with commas, in place of the usual.")


class EngineOptions(Options, panel="Engine"):
    engine: Literal["auto", "spark", "inline"] = option(
        "auto", "NAME", "spark, inline, or auto, which is inline for small local input."
    )
    master: str | None = option(None, "URL", "Such as local[4], yarn or sc://HOST:PORT.")

    def _check(self) -> None:
        if self.engine == "inline" and self.master is not None:
            raise InputError("--master is for Spark. Drop either it or --engine=inline.")


class InputOptions(EngineOptions, TextOptions, OutOptions, panel="Input"):
    input: Addresses = option((), is_path=True)
    table: str | None = option(None, "NAME", "A table of Spark's catalogue, in place of INPUT.")
    sql: str | None = option(None, "QUERY", "A query for Spark, in place of INPUT.")
    where: str | None = option(
        None, "SQL", "Use only the rows for which this holds, such as 'age > 30'.", recorded="fixed"
    )

    def _check(self) -> None:
        super()._check()
        if sum(map(bool, (self.input, self.table, self.sql))) > 1:
            raise InputError("Give only one of INPUT, --table and --sql.")


class ColumnOptions(Options, panel="Columns"):
    features: Names = option(
        (), "COLS", "Names or globs, with commas. Default: every usable column."
    )
    exclude: Names = option((), "COLS", "Columns to leave out.")
    categorical: Names = option((), "COLS", "Numbers or dates to treat as categories.")
    fold: Names = option(
        (), "COLS", "Categories in which case, spaces and Unicode form do not count."
    )
    keep: Names = option(
        (), "COLS", "Other columns to carry into coreset.parquet. It implies --rows."
    )
    weight: str | None = option(None, "COL", "Each row's weight: see --weight-kind.")
    missing: Literal["drop", "keep", "error"] = option(
        "drop", "POLICY", "For a row that lacks a value: drop, keep (in a regression) or error."
    )
    like: Address = option(
        None,
        "DIR",
        "A summary or fit whose knots and spellings to share, so as to merge.",
        is_path=True,
    )


class ScanOptions(Options, panel="Summary"):
    scans: Count | Literal["auto"] = option(
        "auto", "N|auto", "Passes over the data. Default: auto, until within the tolerance."
    )
    max_scans: Count = option(12, "N", "The most that auto makes.")

    def allows(self, number: int) -> bool:
        return number <= (self.max_scans if self.scans == "auto" else self.scans)

    def _check(self) -> None:
        if self.scans != "auto" and self.has("max_scans"):
            raise InputError(
                "--max-scans is for --scans=auto. Give either it or a number of scans."
            )


class ModelOptions(Options, panel="Summary"):
    """What every model takes. One may declare them again, with a default or help of its own."""

    method: str | None = option(None, "NAME", "How to summarise. A model's first is its default.")
    size: Count | None = option(
        None, "ROWS", "Rows in the coreset or sketch. The default grows with the model."
    )
    seed: int = option(0, "N", "Seeds every random choice.")
    tolerance: Positive = option(0.1, "Z", "Distance to reach, in standard errors.")


class SketchOptions(ModelOptions, panel="Sketches"):
    epsilon: Annotated[float, Field(gt=0, lt=1)] = option(
        0.1, "E", "Size a sketch for this distortion, in place of --size."
    )
    key: str | None = option(
        None, "COL", "The column that identifies a row, so that it can change."
    )
    minus: Names = option((), "DIRS", "Sketches to subtract, with commas.", is_path=True)
    updates: Names = option(
        (), "FILES", "Tables of the key, a column's name and an amount to add.", is_path=True
    )

    def _check(self) -> None:
        super()._check()
        if self.has("size") and self.has("epsilon"):
            raise InputError("--epsilon sets the size. Give either it or --size.")


class ScoringOptions(InputOptions, panel="Columns"):
    """Those of ``predict`` and ``evaluate``. The fit has settled the others."""

    out: Address = option(
        None,
        "PATH",
        "A file that ends in .csv, or else a folder for Parquet files.",
        is_path=True,
        panel="Options",
    )
    keep: Names = option((), "COLS", "Names or globs, with commas, to copy beside the predictions.")
    weight: str | None = option(
        None, "COL", "Frequency weights. Default: the fit's column, if the rows have it."
    )
    missing: Literal["drop", "error"] | None = option(
        None, "drop|error", "For a row that lacks a value. By default it is counted, not scored."
    )
    unseen: Literal["missing", "baseline", "error"] | None = option(
        None,
        "POLICY",
        "A new level is missing, baseline or error. Default: (other) if there is one, or missing.",
    )
    threshold: Annotated[float, Field(ge=0, le=1)] | None = option(
        None, "P", "For two classes: predict positive above this probability. Default: 0.5."
    )


OF_EVERY_MODEL = InputOptions, FitOptions, ColumnOptions, ScanOptions, ModelOptions
