"""Options as flags. All are passed on as text, for their declarations to check."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from inspect import Parameter
from typing import Any

import typer

from coresets.errors import flag, joined
from coresets.models.catalogue import MODELS, every_option
from coresets.options.declaration import Option
from coresets.options.groups import ModelOptions


def of_jobs() -> dict[str, Option]:
    """Every option, whose help takes in what any model has declared again."""
    declared = every_option()
    for name, shared in ModelOptions.declared.items():
        models = defaultdict[str, list[str]](list)
        for model, entry in MODELS.items():
            if (own := entry.options.declared[name]) != shared:
                models[_help(own).rstrip(".")].append(model)
        more = (f"For {joined(alike)}: {told}." for told, alike in models.items())
        declared[name] = replace(shared, help=" ".join([_help(shared), *more]))
    return declared


def parameters(declared: Mapping[str, Option]) -> list[Parameter]:
    """As keyword parameters of a command. An option without help is no flag."""
    return [_parameter(name, option) for name, option in declared.items() if option.help]


def _parameter(name: str, option: Option) -> Parameter:
    told: dict[str, Any] = {
        "metavar": option.placeholder,
        "help": _help(option),
        "rich_help_panel": option.panel,
    }
    default = typer.Option(None, flag(name), **told)
    type_ = str | None if option.placeholder else bool | None
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=type_)


def _help(option: Option) -> str:
    is_told = option.default in (None, ()) or option.default is False or "Default" in option.help
    return option.help if is_told else f"{option.help} Default: {option.default}."
