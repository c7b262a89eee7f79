"""An option is declared once. Its flag, config key, keyword, check and help follow from that."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from inspect import get_annotations
from pathlib import Path
from typing import Any, ClassVar, Literal, NoReturn, Self

from pydantic import TypeAdapter, ValidationError

from coresets.errors import InputError, flag, suggestion
from coresets.places.address import has_scheme

# What a user gave, by name, once it has been checked.
Given = Mapping[str, Any]


@dataclass(frozen=True)
class Option:
    """Without a ``placeholder``, the flag is a switch. In a config, a path starts at the file.

    A summary records an option that shapes it. A refit can change only an ``adjustable`` one.
    A flag overrides a config's key of its ``opposite`` too.
    """

    default: Any
    placeholder: str | None = None
    help: str = ""
    is_path: bool = False
    recorded: Literal["fixed", "adjustable"] | None = None
    opposite: str | None = None
    type: Any = None
    panel: str = ""

    def checked(self, value: object, where: str) -> Any:
        try:
            return TypeAdapter(self.type).validate_python(value)
        except ValidationError as error:
            faults = error.errors()
            wanted = " or ".join(_wanted(fault["msg"]) for fault in faults)
            raise InputError(f"{where} cannot be {faults[0]['input']!r}: give {wanted}.") from None


# So that a class can state the type of the value, and not that of its declaration.
option: Any = Option


class Options:
    """A few options that go together, as ``name: type = option(...)``. It takes its own from
    all that were given."""

    declared: ClassVar[dict[str, Option]] = {}

    def __init_subclass__(cls, panel: str = "Options") -> None:
        cls.declared = declared_by(*reversed(cls.__bases__))
        for name, type_ in get_annotations(cls).items():
            own = vars(cls)[name]
            cls.declared[name] = replace(own, type=type_, panel=own.panel or panel)
            setattr(cls, name, own.default)

    def __init__(self, given: Given) -> None:
        vars(self).update({name: given[name] for name in self.declared if name in given})
        self._check()

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("Options do not change.")

    def has(self, name: str) -> bool:
        """Whether the user gave an option, rather than leaving it at its default."""
        return name in vars(self)

    def but(self, **changes: Any) -> Self:
        return type(self)(vars(self) | changes)

    def recorded(self) -> dict[str, Any]:
        """Those that a summary records, if they have a value."""
        names = (name for name, found in self.declared.items() if found.recorded)
        return {name: value for name in names if (value := getattr(self, name)) not in (None, "")}

    @classmethod
    def adjustable(cls) -> set[str]:
        return {name for name, found in cls.declared.items() if found.recorded == "adjustable"}

    def _check(self) -> None:
        """Refuse options that contradict each other."""


def declared_by(*groups: type[Options]) -> dict[str, Option]:
    return {name: found for group in groups for name, found in group.declared.items()}


def gather(declared: Mapping[str, Option], flags: Given, config: Path | None = None) -> Given:
    """The options of a configuration file, overridden by the flags or keywords."""
    keys = _read_config(config, declared) if config else {}
    given = {n: value for n, value in keys.items() if declared[n].opposite not in flags} | {**flags}
    if unknown := [name for name in flags if name not in declared]:
        raise InputError(f"There is no option {unknown[0]!r}. {suggestion(unknown[0], declared)}")
    names = {n: flag(n) if n in flags else f"{config}: {n}" for n in declared if n in given}
    return {name: declared[name].checked(given[name], shown) for name, shown in names.items()}


def _wanted(message: str) -> str:
    """What pydantic says an input should be, as the object of "give"."""
    wanted = message.removeprefix("Input should be ").partition(", unable to")[0]
    return f"a number {wanted}" if wanted.startswith(("greater", "less")) else wanted


def _read_config(path: Path, declared: Mapping[str, Option]) -> dict[str, Any]:
    try:
        config = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check --config.") from error
    except ValueError as error:
        raise InputError(f"{path} is not UTF-8 TOML: {error}. Correct it.") from error
    if unknown := [key for key in config if key not in declared]:
        raise InputError(f"{path}: unknown key {unknown[0]!r}. {suggestion(unknown[0], declared)}")

    def rooted(value: object) -> object:
        if isinstance(value, tuple):
            return [rooted(item) for item in value]
        if isinstance(value, str) and not has_scheme(value):
            return str((path.parent / Path(value).expanduser()).resolve())
        return value

    paths = (key for key in config if declared[key].is_path)
    return config | {k: rooted(declared[k].checked(config[k], f"{path}: {k}")) for k in paths}
