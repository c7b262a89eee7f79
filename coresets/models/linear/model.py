"""Linear regression, as the jobs see it."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from coresets.data.schema import Selection
from coresets.fits.model import Model
from coresets.models.linear import methods
from coresets.models.linear.api import LinearFit
from coresets.models.linear.fit import fit
from coresets.models.linear.fitted import FittedLinear
from coresets.models.linear.options import LinearOptions
from coresets.models.linear.prior import LinearPrior
from coresets.scan.scanner import Progress, Scanner
from coresets.scan.summary import Sampled, Summary


class Linear(Model[LinearOptions, Summary]):
    FIT = LinearFit

    @property
    def methods(self) -> Collection[str]:
        return methods.METHODS

    def selection(self, asked: Selection) -> Selection:
        target = self.options.named_target()
        LinearPrior.of(self.options)
        return replace(asked, target=target, key=self.options.key, is_target_numeric=True)

    def summarize(self, scanner: Scanner) -> Summary:
        return methods.summarize(scanner, self.options)

    def recompress(self, pooled: Sampled, parts: Sequence[Sampled]) -> Sampled:
        return methods.recompress(pooled)

    def fit(self, summary: Summary, scanner: Scanner | None, progress: Progress) -> FittedLinear:
        return fit(summary, self.options, scanner)

    def stated_in_files(self) -> str | None:
        return self.options.prior_file and LinearPrior.of(self.options).model_dump_json()
