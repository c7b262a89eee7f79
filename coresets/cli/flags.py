"""Options as flags. All are passed on as text, for their declarations to check."""

from collections.abc import Mapping
from dataclasses import replace
from inspect import Parameter
from pathlib import Path
from typing import Annotated

import typer

from coresets.errors import flag
from coresets.models.catalogue import MODELS, every_option
from coresets.options.declaration import Option
from coresets.options.groups import ModelOptions

Config = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="TOML with the flags' names as keys. Flags win."),
]


def of_jobs() -> dict[str, Option]:
    """Every option, whose help takes in what any model has declared again."""
    declared = every_option()
    for model, entry in MODELS.items():
        for name, shared in ModelOptions.declared.items():
            if (own := entry.options.declared[name]) != shared:
                told = f"{_help(declared[name])} For {model}: {_help(own)}"
                declared[name] = replace(shared, help=told)
    return declared


def parameters(declared: Mapping[str, Option]) -> list[Parameter]:
    """As keyword parameters of a command. An option without help is no flag."""
    return [
        Parameter(
            name,
            Parameter.KEYWORD_ONLY,
            default=typer.Option(
                None,
                flag(name),
                metavar=own.placeholder,
                help=_help(own),
                rich_help_panel=own.panel,
            ),
            annotation=str | None if own.placeholder else bool | None,
        )
        for name, own in declared.items()
        if own.help
    ]


def _help(option: Option) -> str:
    is_told = option.default in (None, ()) or option.default is False or "Default" in option.help
    return option.help if is_told else f"{option.help} Default: {option.default}."
