"""The operators between a formula's terms, where formulaic would not read them as R does.

A formula's right side is a list of words here: operators, parentheses, numbers and stand-ins.
"""

from collections.abc import Sequence
from itertools import accumulate, takewhile

from coresets.errors import InputError

EXAMPLE = "'y ~ log(x) + a*b'"
_NESTING = "%in%"
# formulaic multiplies out a power of terms before it drops the repeats.
_HIGHEST_ORDER = 4
_SIGNS, _PRODUCTS = ("+", "-"), (":", "*", "/", "**", _NESTING)
_OPENERS, _CLOSERS = ("(", "["), (")", "]")


def as_in_r(words: Sequence[str]) -> list[str]:
    """The words for formulaic. What it cannot be made to read as R does is refused."""
    padded = ["", *words, ""]
    depths = accumulate((word in _OPENERS) - (word in _CLOSERS) for word in words)
    if not words:
        raise InputError(
            "--formula has nothing after its ~. For an intercept alone, write 'y ~ 1'."
        )
    if "|" in words or "~" in words:
        raise InputError(
            "--formula cannot have parts, or random effects such as (1 | g). For an effect of each "
            "level write C(g), and for 'or' write I(a | b)."
        )
    for place, depth in enumerate(depths):
        before, word, after = padded[place : place + 3]
        if word == "**":
            _check_order(after)
        elif word == "-":
            _check_minus(before, after)
        elif word == _NESTING:
            _check_nesting(words[place + 1 :])
        elif word.startswith("%"):
            raise InputError(f"--formula has no {word} between terms. Arithmetic goes in I().")
        elif word in ("0", "1") and before != "**":
            _check_intercept(word, is_alone=not depth and {before, after} <= {"", *_SIGNS})
    return [":" if word == _NESTING else word for word in words]


def _check_order(order: str) -> None:
    if order not in map(str, range(1, _HIGHEST_ORDER + 1)):
        raise InputError(
            f"--formula crosses terms up to the order {_HIGHEST_ORDER}, and not {order}. "
            "For a power of a number, write I(x**2)."
        )


def _check_minus(before: str, after: str) -> None:
    """In R, a + -b takes nothing away."""
    if before in (*_SIGNS, *_PRODUCTS, *_OPENERS) and after not in ("0", "1"):
        raise InputError(
            f"--formula has a - straight after a {before}. To leave out a term write a - b, and "
            "for a negative write I(-b)."
        )


def _check_nesting(following: Sequence[str]) -> None:
    """R's x %in% a is x:a, but its x %in% (a + b) is x:a:b."""
    right = takewhile(lambda word: word not in (*_SIGNS, "*", "/", *_CLOSERS), following)
    if any(word in (*_OPENERS, ".") for word in right):
        raise InputError("--formula takes one term after %in%. Write x:a, or x:a:b.")


def _check_intercept(word: str, is_alone: bool) -> None:
    if not is_alone:
        raise InputError(
            f"--formula has a {word} within a product or parentheses. Write it by itself, as in "
            "'y ~ 0 + a*b'."
        )
