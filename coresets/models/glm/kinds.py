"""The generalised linear models, each with its family and what only its fits have."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar, TypeVar

from coresets.data.formula.parsing import parse
from coresets.data.selection import Selection
from coresets.errors import InputError
from coresets.models.glm import leverage
from coresets.models.glm.families.bernoulli import BERNOULLI, Bernoulli
from coresets.models.glm.families.gamma import Gamma
from coresets.models.glm.families.loglinear import LogLinear
from coresets.models.glm.families.poisson import Poisson
from coresets.models.glm.families.probit import PROBIT
from coresets.models.glm.families.softmax import SOFTMAX, Softmax
from coresets.models.glm.families.tweedie import Tweedie
from coresets.models.glm.fit import LogisticFit, LogLinearFit, MultinomialFit, ProbitFit
from coresets.models.glm.hardness import hardness, reading
from coresets.models.glm.model import Glm, Particulars
from coresets.models.glm.options import BinaryOptions, GlmOptions, OffsetOptions, TweedieOptions
from coresets.models.glm.predictors.classes import MultinomialPredictor
from coresets.models.glm.predictors.loglinear import LogLinearPredictor
from coresets.models.glm.record import Hardness
from coresets.models.glm.solution import Solution
from coresets.models.glm.unbounded import Separation
from coresets.scan.scanner import Scanner
from coresets.scan.summary import Sampled
from coresets.scores import LocalScores
from coresets.scores.anchored import opening_scores
from coresets.scores.cluster import cluster_scores
from coresets.scores.leverage import root_leverage_scores
from coresets.scores.lewis import lewis_scores
from coresets.scores.uniform import uniform_scores

O = TypeVar("O", bound=OffsetOptions)  # noqa: E741


class _Single(Glm[O]):
    def selection(self, asked: Selection) -> Selection:
        options = self.options
        return replace(super().selection(asked), offset=options.offset, exposure=options.exposure)


class _Binary(_Single[BinaryOptions]):
    FIT: ClassVar[type[LogisticFit | ProbitFit]]

    def selection(self, asked: Selection) -> Selection:
        options = self.options
        outcome = self.family.outcome if options.trials else None
        asked = replace(super().selection(asked), positive=options.positive)
        return replace(asked, trials=options.trials, outcome=outcome)

    def _particulars(self, solution: Solution, separation: Separation) -> Particulars:
        label = solution.summary.schema.target_rule
        assert label is not None
        unit = solution.objective.dispersion
        return Particulars(partial(self.FIT._PREDICTOR, label=label, unit=unit))


class LogisticRegression(_Binary):
    FIT = LogisticFit
    METHODS: ClassVar[Mapping[str, LocalScores]] = {
        "anchored": opening_scores,
        "leverage": root_leverage_scores,
        "recursive": root_leverage_scores,
        "lewis": lewis_scores,
        "cluster": cluster_scores,
        "uniform": uniform_scores,
    }

    @property
    def family(self) -> Bernoulli:
        return BERNOULLI

    def summarize(self, scanner: Scanner) -> Sampled:
        method = scanner.recipe.method
        if self.METHODS[method] is root_leverage_scores and not scanner.is_single_pass:
            return leverage.summarize(scanner, is_recursive=method == "recursive")
        return super().summarize(scanner)

    def _particulars(self, solution: Solution, separation: Separation) -> Particulars:
        summary, profile = solution.summary, solution.summary.profile
        fewer, more = sorted((profile.positive_weight, profile.weight - profile.positive_weight))
        mu = max(hardness(summary.block, solution.mode.point), more / fewer)
        kind = "lower bound" if summary.is_whole_table else "estimate"
        word = reading(mu, more / fewer, bool(separation.names))
        found = Hardness(mu=mu, kind=kind, reading=word)
        return super()._particulars(solution, separation)._replace(recorded={"hardness": found})


class ProbitRegression(_Binary):
    FIT = ProbitFit

    @property
    def family(self) -> Bernoulli:
        return PROBIT


class _LogLinear(_Single[O]):
    FIT = LogLinearFit

    @property
    @abstractmethod
    def family(self) -> LogLinear: ...

    def selection(self, asked: Selection) -> Selection:
        return replace(super().selection(asked), variance_power=self.family.power)

    def _particulars(self, solution: Solution, separation: Separation) -> Particulars:
        schema, power = solution.summary.schema, self.family.power
        # The loss leaves out the likelihood's constant, without which evidence means nothing.
        recorded = {"variance_power": power, "log_evidence": None}
        assert schema.outcome is not None
        predictor = partial(
            LogLinearPredictor, outcome=schema.outcome, exposure=schema.exposure, power=power
        )
        if self.family.has_free_dispersion:
            predictor = partial(predictor, dispersion=solution.dispersion)
        else:
            predictor = partial(predictor, dispersion=1, unit=solution.objective.dispersion)
        warnings = tuple(solution.dispersion_warnings(separation.coefficients))
        return Particulars(predictor, recorded, warnings)


class PoissonRegression(_LogLinear[OffsetOptions]):
    @property
    def family(self) -> Poisson:
        return Poisson()


class GammaRegression(_LogLinear[OffsetOptions]):
    @property
    def family(self) -> Gamma:
        return Gamma()


class TweedieRegression(_LogLinear[TweedieOptions]):
    @property
    def family(self) -> Tweedie:
        return Tweedie(self.options.variance_power)


class MultinomialRegression(Glm[GlmOptions]):
    FIT = MultinomialFit

    @property
    def family(self) -> Softmax:
        return SOFTMAX

    def selection(self, asked: Selection) -> Selection:
        if self.options.formula and parse(self.options.formula).offsets:
            raise InputError("A multinomial regression takes no offset. Leave it out of --formula.")
        return super().selection(asked)

    def _particulars(self, solution: Solution, separation: Separation) -> Particulars:
        classes = solution.summary.fitted.classes
        assert classes is not None
        predictor = partial(
            MultinomialPredictor, classes=classes, unit=solution.objective.dispersion
        )
        return Particulars(predictor, {"classes": list(classes.levels)})
