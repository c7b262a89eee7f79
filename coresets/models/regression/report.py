"""What the regressions' texts share."""

from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

from coresets.report.text import figure, line, table
from coresets.scan.archive import COEFFICIENTS, MODEL
from coresets.store.formats import Document


def prior_of(prior: Document) -> str:
    if prior["family"] == "ridge":
        return f"normal, from a ridge penalty of {prior['scale']:g}"
    return prior["family"] + (
        f", scale {prior['scale']:g}" if prior["family"] in ("normal", "cauchy") else ""
    )


def coefficients(document: Document, **more: str) -> Iterator[Text | Table]:
    """A row for each, but for the long terms, which are summed up below."""
    columns = {"estimate": "estimate", "std_error": "std. error"}
    if any(values["sampling_error"] for values in document["coefficients"].values()):
        columns["sampling_error"] = "of it sampling"
    columns |= {"lower": "2.5%", "upper": "97.5%", **more}
    long, names = document.get("long_terms", {}), list(document["coefficients"])
    for term in (term for term in long.values() if not term["absorbed"]):
        first = names.index(term["first"])
        del names[first : first + term["coefficients"]]
    rows = [[n, *(figure(document["coefficients"][n][key]) for key in columns)] for n in names]
    yield table(["coefficient", *columns.values()], rows)
    if long:
        yield from _long_terms(long)


def _long_terms(terms: Document) -> Iterator[Text | Table]:
    headings = ["long term", "coefficients", "least", "median", "greatest", "median std. error"]
    rows = [
        [
            name,
            f"{term['coefficients']:,}",
            *(figure(term["estimates"][key]) for key in ("least", "median", "greatest")),
            figure(term["median_std_error"]),
            f"{term['clear_of_zero']:,}",
        ]
        for name, term in terms.items()
    ]
    yield table([*headings, "clear of 0"], rows)
    is_absorbed = any(term["absorbed"] for term in terms.values())
    yield line(f"Every coefficient is in {COEFFICIENTS if is_absorbed else MODEL}.")


def verdict(accuracy: Document) -> Text:
    distance = f"Distance from the full-data fit: {accuracy['distance']:.2g} standard errors"
    text = {
        "whole table": "This is the full-data fit: the summary loses nothing.",
        "fit": f"{distance}, measured on all rows.",
        "anchor": f"{distance}, measured on all rows before a last step, which leaves an estimated "
        f"{accuracy['estimated_distance']:.2g}.",
        "sampling error": f"{distance}, estimated from the sampling error and not measured.",
    }[accuracy["source"]]
    if accuracy["converged"]:
        return line(text)
    if accuracy["measured"]:
        text += f" The measured distance is above the tolerance of {accuracy['tolerance']:g}."
    return line(
        f"{text} Standard errors and intervals include the estimated sampling error.", "yellow"
    )
