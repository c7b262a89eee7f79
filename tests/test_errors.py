"""An error names flags on the command line, and keywords in Python."""

import ast
import pickle
import re
from pathlib import Path

import pytest

from coresets import api
from coresets.errors import InputError, UnsettledError
from coresets.sklearn import GaussianMixture
from tests.tables import people


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("Raise --max-scans.", "Raise `max_scans`."),
        ("Use --prior=flat, or --scans=2.", "Use `prior='flat'`, or `scans=2`."),
        ("Name the INPUT or the MODEL.", "Name the `data` or the `model`."),
        (
            "The fit's '--size', \"it's --seed\": --size",
            "The fit's '--size', \"it's --seed\": `size`",
        ),
        ("Read a/--size, --size.csv and INPUT/b.", "Read a/--size, --size.csv and INPUT/b."),
        ("Read MODEL=a/b, not '" + "\\" * 99, "Read MODEL=a/b, not '" + "\\" * 99),
        ("Ship it with --py-files.", "Ship it with --py-files."),
    ],
)
def test_flags_become_keywords_and_other_text_stays(written, in_python):
    error = pickle.loads(pickle.dumps(UnsettledError(written)))
    assert (type(error), str(error)) == (UnsettledError, in_python)
    assert error.in_flags == re.sub(r"(--\w+)=", r"\1 ", written)


def test_no_message_in_the_source_shows_python_a_flag():
    trees = (ast.parse(path.read_text()) for path in Path(api.__file__).parents[1].rglob("*.py"))
    calls = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call)]
    errors = [call for call in calls if ast.unparse(call.func).endswith("Error")]
    sources = (ast.unparse(argument) for error in errors for argument in error.args)
    texts = (text.lstrip("f")[1:-1] for text in sources if "--" in text)
    messages = [re.sub(r"\{.*?\}", "7 ", text).replace(".7", ". 7") for text in texts]
    assert len(messages) > 80
    shown = (str(InputError(message)) for message in messages)
    assert [text for text in shown if re.search(r"--(?!py-files|archives)[a-z]", text)] == []


def test_the_same_fault_names_a_flag_or_a_keyword(coresets):
    table = people(50).assign(**{"--size": 1.0})
    options = {"target": "y", "prior": "flat", "prior_scale": 0}
    assert "--prior-scale cannot be '0'" in coresets.refusal(table, **options)
    with pytest.raises(InputError, match="`prior_scale` cannot be 0"):
        api.fit("logistic", table, **options)
    with pytest.raises(InputError, match=r"`weight`: .* no column '--sise'. Did you mean '--size'"):
        api.fit("logistic", table, target="y", weight="--sise")


def test_an_estimator_and_save_name_their_own_parameters():
    with pytest.raises(InputError, match="Lower `n_components` to 2"):
        GaussianMixture(3).fit([[0.0], [1.0], [1.0]])
    with pytest.raises(InputError, match="Give `path` a new or empty folder"):
        api.fit("logistic", people(50), target="y").save(__file__)
