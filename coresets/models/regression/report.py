"""What the regressions' texts share."""

from collections.abc import Iterator

from coresets.fits.accuracy import Accuracy
from coresets.fits.files import MODEL
from coresets.models.regression.coefficients import LongTerm
from coresets.models.regression.fitted import COEFFICIENTS, RegressionRecord
from coresets.report.text import Piece, figure, line, table


def coefficients(record: RegressionRecord, **more: str) -> Iterator[Piece]:
    """The prior, and a row for each coefficient but those of long terms, which are summed up."""
    yield line(f"Prior:   {record.prior.in_words()}")
    columns, entries = {"estimate": "estimate", "std_error": "std. error"}, record.coefficients
    if any(values["sampling_error"] for values in entries.values()):
        columns["sampling_error"] = "of it sampling"
    columns |= {"lower": "2.5%", "upper": "97.5%", **more}
    names = list(entries)
    for term in (term for term in record.long_terms.values() if not term.absorbed):
        first = names.index(term.first)
        del names[first : first + term.coefficients]
    rows = [[name, *(figure(entries[name][key]) for key in columns)] for name in names]
    yield table(["coefficient", *columns.values()], rows)
    if record.long_terms:
        yield from _long_terms(record.long_terms)


def _long_terms(terms: dict[str, LongTerm]) -> Iterator[Piece]:
    headings = ["long term", "coefficients", "least", "median", "greatest", "median std. error"]
    rows = [
        [
            name,
            f"{term.coefficients:,}",
            *(figure(term.estimates[key]) for key in ("least", "median", "greatest")),
            figure(term.median_std_error),
            f"{term.clear_of_zero:,}",
        ]
        for name, term in terms.items()
    ]
    yield table([*headings, "clear of 0"], rows)
    is_absorbed = any(term.absorbed for term in terms.values())
    yield line(f"Every coefficient is in {COEFFICIENTS if is_absorbed else MODEL}.")


def verdict(accuracy: Accuracy) -> Piece:
    distance = f"Distance from the full-data fit: {accuracy.distance:.2g} standard errors"
    text = {
        "whole table": "This is the full-data fit: the summary loses nothing.",
        "fit": f"{distance}, measured on all rows.",
        "anchor": f"{distance}, measured on all rows before a last step, which leaves an estimated "
        f"{accuracy.estimated_distance:.2g}.",
        "sampling error": f"{distance}, estimated from the sampling error and not measured.",
    }[accuracy.source]
    if accuracy.converged:
        return line(text)
    if accuracy.measured:
        text += f" The measured distance is above the tolerance of {accuracy.tolerance:g}."
    text += " Standard errors and intervals include the estimated sampling error."
    return line(text, "yellow")
