"""A formula's text as terms. formulaic expands the operators, and Python's parser reads each
factor. Neither evaluates anything."""

import ast
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from coresets.data.formula.operators import EXAMPLE, as_in_r
from coresets.data.formula.syntax import is_call, name_in, named, title, tree_of
from coresets.data.names import spelt
from coresets.errors import InputError, first_line

_QUOTED = re.compile(r"""`([^`]*)`|\bQ\(\s*(?:'([^']*)'|"([^"]*)")\s*\)|'[^']*'|"[^"]*"|\^""")
_STAND_IN = re.compile(r"_quoted_(\d+)_")
_OPERATOR = re.compile(r"\*\*|\S")
_PARSERS_ERRORS = (SyntaxError, RecursionError, MemoryError, LookupError, TypeError)


@dataclass(frozen=True)
class Parsed:
    """Each term is a product of factors.

    ``variables`` are all factors that stand in the text, even if only to be taken away.
    """

    target: ast.expr
    terms: tuple[tuple[ast.expr, ...], ...]
    has_intercept: bool
    has_dot: bool
    variables: tuple[ast.expr, ...]

    @property
    def names(self) -> list[str]:
        """All that may be columns."""
        nodes = (node for variable in self.variables for node in ast.walk(variable))
        return list(filter(None, map(name_in, nodes)))

    @property
    def categorical(self) -> list[str]:
        inner = (f.args[0] for f in self.factors if is_call(f, "C"))
        return list(filter(None, map(name_in, inner)))

    @property
    def offsets(self) -> list[ast.expr]:
        alone = (term[0] for term in self.terms if len(term) == 1)
        return [node for call in alone if is_call(call, "offset") for node in call.args]

    @property
    def factors(self) -> list[ast.expr]:
        return [factor for term in self.terms for factor in term]


@lru_cache(maxsize=16)
def parse(text: str, others: tuple[str, ...] = ()) -> Parsed:
    """A dot stands for the ``others``."""
    from formulaic.errors import FormulaicError

    try:
        return _Parser(text, others).parsed()
    except (FormulaicError, *_PARSERS_ERRORS) as error:
        cause = first_line(error).partition(" (<")[0] or "it is too deeply nested"
        cause = re.sub(r"`_variable_\d+_`", "a term", cause)
        raise InputError(f"Cannot read --formula: {cause}. Write it as in {EXAMPLE}.") from None


class _Parser:
    """Quoted names are replaced while the text is read, and ^ is a power, as in R.

    formulaic gets one stand-in for each variable, however that is written, so that - finds it.
    """

    def __init__(self, text: str, others: Sequence[str]) -> None:
        self.others = others
        self.quoted: list[str] = []
        self.stand_ins: dict[str, str] = {}
        self.variables: dict[str, ast.expr] = {}
        self.text = _QUOTED.sub(self._unquoted, text)

    def parsed(self) -> Parsed:
        from formulaic import Formula

        words = list(self._words())
        target, right = self._sides(words)
        available = [self._stand_in(named(name)) for name in self.others]
        text = " ".join([target, "~", *as_in_r(right)])
        sides: Any = Formula(text, _context={"__formulaic_variables_available__": available})
        terms = [tuple(map(self._node, term.factors)) for term in sides.rhs if str(term) != "1"]
        parsed = Parsed(
            target=self.variables[target],
            terms=tuple(terms),
            has_intercept=len(terms) < len(sides.rhs),
            has_dot="." in right,
            variables=tuple(self.variables.values()),
        )
        _check_offsets(parsed)
        return parsed

    def _words(self) -> Iterator[str]:
        from formulaic.parser.algos.tokenize import tokenize

        for token in tokenize(self.text):
            kind, text = token.kind and token.kind.value, token.token
            if text == ".":
                yield text
            elif kind == "name":
                yield self._stand_in(named(spelt(self._name(text), self.others)))
            elif kind == "python":
                yield self._stand_in(tree_of(text, self._name))
            elif kind == "operator" and self.text.startswith("%", token.source_start):
                yield f"%{text}%"
            elif kind == "operator":
                yield from _OPERATOR.findall(text)
            else:
                yield text

    def _sides(self, words: list[str]) -> tuple[str, list[str]]:
        """The target's stand-in, and the words after the ~."""
        tilde = words.index("~") if "~" in words else 0
        left = [word for word in words[:tilde] if word not in ("(", ")")]
        if len(left) != 1 or left[0] not in self.variables:
            raise InputError(
                f"--formula needs one target before its ~, as in {EXAMPLE} or 'I(y - z) ~ x'."
            )
        return left[0], words[tilde + 1 :]

    def _unquoted(self, match: re.Match[str]) -> str:
        name = next((group for group in match.groups() if group is not None), None)
        if name is None:
            return "**" if match[0] == "^" else match[0]
        self.quoted.append(name)
        return f"_quoted_{len(self.quoted) - 1}_"

    def _name(self, token: str) -> str:
        return _STAND_IN.sub(lambda match: self.quoted[int(match[1])], token)

    def _stand_in(self, node: ast.expr) -> str:
        stand_in = self.stand_ins.setdefault(title(node), f"_variable_{len(self.stand_ins)}_")
        self.variables.setdefault(stand_in, node)
        return stand_in

    def _node(self, factor: Any) -> ast.expr:
        if factor.expr not in self.variables:
            raise InputError(
                f"--formula cannot have the constant {factor.expr} in a term. Use I()."
            )
        return self.variables[factor.expr]


def _check_offsets(parsed: Parsed) -> None:
    """R adds an offset wherever it stands, even after a minus."""
    for call in (node for node in parsed.variables if is_call(node, "offset")):
        if call not in parsed.factors:
            raise InputError("--formula cannot take an offset away. Write + offset(-x).")
        if call.keywords or len(call.args) > 1:
            raise InputError("offset() in --formula takes no keywords, and only one argument.")
