"""A job's options. Flags and configuration keys share these names and this validation."""

import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import PydanticCustomError

from coresets.data.reading import Reading
from coresets.errors import InputError, suggestion

# The options that say how files are read.
READING = ("format", "encoding", "delimiter", "decimal", "header", "na")
# The options that a summary passes on to its fits, and that each may change.
LEVELS = ("min_count", "max_levels", "baseline")
SCORING = (
    *READING,
    *("table", "sql", "where", "out", "keep", "weight", "missing", "unseen", "engine", "master"),
)
_PATHS = ("input", "out", "minus", "updates", "prior_file", "store")


def _as_path(value: object) -> object:
    return fspath(value) if isinstance(value, PathLike) else value


def _comma_list(value: object) -> object:
    if isinstance(value, str):
        return [name.strip() for name in value.split(",") if name.strip()]
    return _as_list(value)


def _pairs(value: object) -> object:
    """A level may hold commas, so only one that comes before another COL= parts two pairs."""
    if isinstance(value, Mapping):
        return [f"{column}={_as_text(level)}" for column, level in value.items()]
    if isinstance(value, str):
        return [pair.strip() for pair in re.split(r",(?=[^,=]+=)", value) if pair.strip()]
    return _as_list(value)


def _as_list(value: object) -> object:
    items = [value] if isinstance(value, str | PathLike) else value
    return list(map(_as_path, items)) if isinstance(items, Iterable) else items


def _as_text(value: object) -> object:
    return str(value).lower() if isinstance(value, bool | int | float) else value


def _count_or_range(value: object) -> str:
    if isinstance(value, range) and value.step == 1:
        value = f"{value.start}..{value.stop - 1}"
    ends = [int(end) if end.strip().isdecimal() else 0 for end in str(value).split("..", 1)]
    if not 0 < ends[0] <= ends[-1]:
        raise PydanticCustomError("range", "a count such as 5, or a range such as 2..12")
    return "..".join(map(str, sorted(set(ends))))


def _codec(value: object) -> object:
    try:
        "".encode(str(value))
    except LookupError:
        raise PydanticCustomError("codec", "an encoding such as utf-8, utf-16 or cp1252") from None
    return value


def _mark(value: object) -> object:
    names = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
    mark = names.get(str(value), str(value))
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n':
        raise PydanticCustomError("mark", "one character such as ';', or tab")
    return mark


def _long_name(value: object) -> object:
    return "diagonal" if value == "diag" else value


Shape = Literal["full", "diagonal", "tied", "spherical"]
Names = Annotated[tuple[str, ...], BeforeValidator(_comma_list)]
Address = Annotated[str | None, BeforeValidator(_as_path)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=1)]


class Options(BaseModel):
    """docs/reference.md says what each option means."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    model: Literal["logistic", "linear", "gmm", "network"] | None = None
    input: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = ()
    table: str | None = None
    sql: str | None = None
    out: Address = None

    where: str | None = None
    format: Literal["csv", "libsvm", "parquet", "orc", "json"] | None = None
    encoding: Annotated[str | None, BeforeValidator(_codec)] = None
    delimiter: Annotated[str | None, BeforeValidator(_mark)] = None
    decimal: Literal[".", ","] | None = None
    header: Count | Literal["none"] | None = None
    na: Names = ()

    target: str | None = None
    positive: Annotated[str | None, BeforeValidator(_as_text)] = None
    weight: str | None = None
    key: str | None = None
    features: Names = ()
    exclude: Names = ()
    categorical: Names = ()
    keep: Names = ()
    missing: Literal["drop", "error"] = "drop"
    min_count: Count | None = None
    max_levels: Count | None = None
    baseline: Annotated[tuple[str, ...], BeforeValidator(_pairs)] = ()

    method: str | None = None
    size: Count | None = None
    epsilon: Annotated[float, Field(gt=0, lt=1)] | None = None
    seed: int = 0
    scans: Count | Literal["auto"] = "auto"
    max_scans: Count = 12
    tolerance: Positive = 0.1
    minus: Names = ()
    updates: Names = ()

    prior: Literal["normal", "cauchy", "flat"] = "normal"
    prior_scale: Annotated[float, Field(ge=1e-9, le=1e9)] = 2.5
    prior_file: Address = None
    l2: Annotated[float, Field(ge=0, le=1e9)] = 0
    no_intercept: bool = False
    posterior: Literal["laplace", "mcmc"] = "laplace"
    chains: Annotated[int, Field(ge=2)] = 4
    draws: Annotated[int, Field(ge=10)] = 5000

    components: Annotated[str | None, BeforeValidator(_count_or_range)] = None
    covariance: Annotated[Shape, BeforeValidator(_long_name)] = "full"
    covariance_floor: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 1e-6
    power: Annotated[int, Field(ge=1, le=8)] = 2
    restarts: Count = 6

    family: Literal["gaussian", "poisson", "mixed"] = "gaussian"
    families: Names = ()
    log1p: bool = False
    l1: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 0
    edges: Count | Literal["all"] | None = None

    engine: Literal["auto", "spark", "inline"] = "auto"
    master: str | None = None

    @classmethod
    def gather(cls, flags: Mapping[str, Any], config: Path | None = None) -> Self:
        """The options of a configuration file, overridden by the flags that were given."""
        stored = _read_config(config, cls.model_fields) if config else {}
        for name in (name for name in flags if name not in cls.model_fields):
            raise InputError(f"There is no option {name!r}. {suggestion(name, cls.model_fields)}")
        try:
            options = cls.model_validate(stored | dict(flags))
        except ValidationError as error:
            name = str(error.errors()[0]["loc"][0])
            faults = [fault for fault in error.errors() if fault["loc"][0] == name]
            where = flag(name) if name in flags else f"{config}: {name}"
            wanted = " or ".join(_wanted(fault["msg"]) for fault in faults)
            raise InputError(f"{where} cannot be {faults[0]['input']!r}: give {wanted}.") from None
        if options.engine == "inline" and options.master is not None:
            raise InputError("--master is for Spark. Drop either it or --engine inline.")
        if options.size is not None and options.epsilon is not None:
            raise InputError("--epsilon sets the size. Give either it or --size.")
        if options.scans != "auto" and options.has("max_scans"):
            raise InputError(
                "--max-scans is for --scans auto. Give either it or a number of scans."
            )
        if options.l2 and any(map(options.has, ("prior", "prior_scale", "prior_file"))):
            raise InputError("--l2 sets the prior. Give either it or the prior's options.")
        is_sampled = options.model != "logistic" or options.has("posterior")
        if not is_sampled and any(map(options.has, ("chains", "draws"))):
            raise InputError("--chains and --draws are for --posterior mcmc. Give that too.")
        if sum(map(bool, (options.input, options.table, options.sql))) > 1:
            raise InputError("Give only one of INPUT, --table and --sql.")
        return options

    def reading(self) -> Reading:
        header = 0 if self.header == "none" else self.header
        missing = self.na if self.has("na") else None
        return Reading(self.format, self.encoding, self.delimiter, self.decimal, header, missing)

    def destination_address(self) -> str:
        if not self.out:
            raise InputError("Name the folder for the result with --out.")
        return self.out

    def destination(self) -> Path:
        if "://" in (address := self.destination_address()):
            raise InputError(f"--out cannot be {address}. Give a folder on this machine.")
        return Path(address).expanduser()

    def levels(self) -> dict[str, Any]:
        """The options that pool levels and choose baselines, where they were given."""
        return {name: getattr(self, name) for name in LEVELS if getattr(self, name)}

    def has(self, name: str) -> bool:
        """Whether the user gave an option, rather than leaving it at its default."""
        return name in self.model_fields_set

    def with_defaults(self, defaults: Mapping[str, Any]) -> Self:
        return self.model_copy(update={k: v for k, v in defaults.items() if not self.has(k)})

    def allows_scan(self, number: int) -> bool:
        return number <= (self.max_scans if self.scans == "auto" else self.scans)


class ScoringOptions(Options):
    """Those of ``predict`` and ``evaluate``. The fit has settled the others."""

    unseen: Literal["missing", "baseline", "error"] = "missing"

    @classmethod
    def gather(cls, flags: Mapping[str, Any], config: Path | None = None) -> Self:
        options = super().gather(flags, config)
        for name in sorted(options.model_fields_set - {"input", *SCORING}):
            raise InputError(f"{flag(name)} is settled by the fit. Leave it out.")
        return options


def flag(name: str) -> str:
    """How an option is written on the command line."""
    return name.upper() if name in ("model", "input") else "--" + name.replace("_", "-")


def _wanted(message: str) -> str:
    """What pydantic says an input should be, as the object of "give"."""
    wanted = message.removeprefix("Input should be ").partition(", unable to")[0]
    return f"a number {wanted}" if wanted.startswith(("greater", "less")) else wanted


def _read_config(path: Path, keys: Collection[str]) -> dict[str, Any]:
    try:
        config = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check --config.") from error
    except ValueError as error:
        raise InputError(f"{path} is not UTF-8 TOML: {error}. Correct it.") from error
    for key in config:
        if key not in keys:
            raise InputError(f"{path}: unknown key {key!r}. {suggestion(key, keys)}")

    def rooted(value: object) -> object:
        if isinstance(value, list):
            return [rooted(item) for item in value]
        if isinstance(value, str) and "://" not in value:
            return str((path.parent / Path(value).expanduser()).resolve())
        return value

    return config | {key: rooted(config[key]) for key in _PATHS if key in config}
