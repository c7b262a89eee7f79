import inspect
from typing import Literal

import pytest
import typer
from typer.testing import CliRunner

from coresets.cli.flags import parameters
from coresets.errors import InputError
from coresets.models.catalogue import MODELS, every_option
from coresets.options.declaration import Options, gather, option
from coresets.options.values import Address, Count


class Brewing(Options, panel="Tea"):
    leaf: Literal["green", "black"] = option("green", "NAME", "Which leaf.", recorded="fixed")
    steep_time: Count = option(3, "N", "Minutes in the pot.")
    recipe: Address = option(None, "FILE", "Where it is written.", is_path=True)


def test_one_declaration_gives_the_keyword_the_key_and_the_check(tmp_path):
    (config := tmp_path / "tea.toml").write_text('steep_time = 4\nrecipe = "book"')
    options = Brewing(gather(Brewing.declared, {"steep_time": "5"}, config))
    assert (options.leaf, options.steep_time, options.recipe) == (
        "green",
        5,
        str(tmp_path / "book"),
    )
    assert (options.has("leaf"), options.has("steep_time")) == (False, True)
    assert options.recorded() == {"leaf": "green"}
    with pytest.raises(InputError, match="`leaf` cannot be 'red': give 'green' or 'black'"):
        gather(Brewing.declared, {"leaf": "red"})
    with pytest.raises(AttributeError):
        options.leaf = "black"


def test_the_same_declaration_gives_the_flag_and_its_help():
    def brew(**given):
        print(given["steep_time"])

    brew.__signature__ = inspect.Signature(parameters(Brewing.declared))
    (app := typer.Typer()).command()(brew)
    assert CliRunner().invoke(app, ["--steep-time", "7"]).output == "7\n"
    assert "Minutes in the pot. Default: 3." in CliRunner().invoke(app, ["--help"]).output


def test_a_group_takes_only_its_own_options():
    assert vars(Brewing({"leaf": "black", "size": 10})) == {"leaf": "black"}


@pytest.mark.parametrize("model", MODELS)
def test_models_that_share_an_option_agree_on_its_type(model):
    shared = every_option()
    assert all(own.type == shared[n].type for n, own in MODELS[model].options.declared.items())
