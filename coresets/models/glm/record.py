"""A generalised linear model's ``model.json``, and its text."""

from collections.abc import Iterator

from pydantic import BaseModel

from coresets.models.regression.coefficients import Entries
from coresets.models.regression.record import RegressionRecord
from coresets.report.text import Piece, figure, line


class Sampler(BaseModel, frozen=True):
    """How the posterior was found, with the worst diagnostics of any chains."""

    method: str
    chains: int = 0
    draws: int = 0
    acceptance: float = 0
    r_hat: float | None = None
    ess: float = 0


class Hardness(BaseModel, frozen=True):
    mu: float
    kind: str
    reading: str


class GlmRecord(RegressionRecord, frozen=True, extra="allow"):
    """The keys that only earlier formats have are kept as they are."""

    TITLE = "{model} regression of {target}"

    posterior: Sampler
    log_evidence: float | None

    def quality(self) -> Iterator[Piece]:
        yield from self.statistics.text()
        if self.log_evidence is not None:
            caveat = "" if self.accuracy.converged else ", with the coreset's error"
            yield line(f"Log evidence: {self.log_evidence:,.2f} (Laplace{caveat})")
        yield from super().quality()

    def setting(self) -> Iterator[Piece]:
        yield from super().setting()
        if (sampler := self.posterior).method == "mcmc":
            yield line(
                f"Chains:  {sampler.chains} of {sampler.draws:,} draws, R-hat at most "
                f"{figure(sampler.r_hat)}, effective sample size at least {sampler.ess:,.0f}"
            )


class LogisticRecord(GlmRecord, frozen=True):
    hardness: Hardness


class LogLinearRecord(GlmRecord, frozen=True):
    variance_power: float

    def quality(self) -> Iterator[Piece]:
        dispersion, power = figure(self.statistics.dispersion), self.variance_power
        variance = "the mean" if power == 1 else f"the mean to the power {power:g}"
        yield line(f"Dispersion: the variance is {dispersion} times {variance}")
        yield from super().quality()


class MultinomialRecord(GlmRecord, frozen=True):
    classes: list[str]
    coefficients: dict[str, Entries]  # type: ignore[assignment]

    def entries(self) -> Entries:
        by_class = self.coefficients.items()
        return {f"{label}: {name}": own[name] for label, own in by_class for name in own}

    def answer(self) -> Iterator[Piece]:
        yield from super().answer()
        yield line(f"Each class's odds are against the first, {self.classes[0]!r}.")
