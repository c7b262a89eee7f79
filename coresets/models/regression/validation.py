"""What cross-validation found of each penalty, and its text."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from pydantic import BaseModel

from coresets.arrays import Vector
from coresets.errors import InputError
from coresets.models.regression.penalty import Penalty
from coresets.report.text import Piece, line, table

# A loss may be off by so many of its sampling errors, and so many standard errors do not matter.
_REACH, _HARMLESS = 3, 0.02


class Trial(BaseModel, frozen=True):
    """``std_error`` is from the spread between folds, and ``sampling_error`` is the coreset's."""

    l1: float
    l2: float
    held_out_loss: float
    std_error: float
    sampling_error: float
    chosen: bool

    @classmethod
    def of(cls, penalty: Penalty, losses: Vector, weights: Vector, noise: float = 0) -> Self:
        """From each fold's total loss and weight, and the variance of the losses' sum."""
        total = weights.sum()
        mean = losses.sum() / total
        spread = weights @ (losses / weights - mean) ** 2 / total
        errors = np.sqrt(spread / (len(weights) - 1)), np.sqrt(noise) / total
        found = {"held_out_loss": mean, "std_error": errors[0], "sampling_error": errors[1]}
        return cls(**penalty._asdict(), **found, chosen=False)

    @property
    def penalty(self) -> Penalty:
        return Penalty(self.l1, self.l2)


def best_of(trials: Sequence[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.held_out_loss)


def with_choice(trials: Sequence[Trial], penalty: Penalty) -> list[Trial]:
    return [trial.model_copy(update={"chosen": trial.penalty == penalty}) for trial in trials]


def rivals(trials: Sequence[Trial], chosen: Trial) -> list[Trial]:
    """The others that could be better to any purpose, if the coreset has misjudged them."""
    bar = chosen.held_out_loss + _REACH * chosen.sampling_error - _HARMLESS * chosen.std_error
    others = (trial for trial in trials if trial.penalty != chosen.penalty)
    return [trial for trial in others if trial.held_out_loss - _REACH * trial.sampling_error < bar]


def check_folds(weights: Sequence[float], count: int, is_clustered: bool) -> None:
    if len(weights) != count:
        raise InputError(
            f"The summary has no sums for {count} folds, which --cv and auto penalties need. "
            f"Summarise the rows again with --cv={count}, or fit them directly."
        )
    if min(weights) <= 0:
        raise InputError(
            f"There are too few {'clusters' if is_clustered else 'rows'} to fill {count} folds. "
            "Lower --cv, or give the penalty as a number."
        )


def choice_notices(trials: Sequence[Trial]) -> Iterator[str]:
    chosen = next((trial for trial in trials if trial.chosen), None)
    if chosen is not None and chosen.sampling_error > chosen.std_error / 2:
        yield (
            "The coreset's error in the held-out loss is large beside its standard error. Fit the "
            "rows themselves with more --scans, or raise --size."
        )


def selection_text(trials: Sequence[Trial], folds: int) -> Iterator[Piece]:
    [chosen] = (trial for trial in trials if trial.chosen)
    loss = f"{chosen.held_out_loss:.6g} a row, with a standard error of {chosen.std_error:.2g}"
    yield line(f"Held-out loss over {folds} folds: {loss}")
    if len(trials) == 1:
        return
    columns = {"l1": "g", "l2": "g", "held_out_loss": "#.7g", "std_error": ".2g"}
    headings = ["l1", "l2", "held-out loss", "std. error"]
    if any(trial.sampling_error for trial in trials):
        columns["sampling_error"] = ".2g"
        headings.append("coreset's error")
    rows = (
        [*(format(getattr(t, key), way) for key, way in columns.items()), "chosen" * t.chosen]
        for t in trials
    )
    yield table([*headings, ""], rows, ragged=True)
