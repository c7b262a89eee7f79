"""The commands. Heavy imports wait until one runs, so that ``--help`` is quick."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from inspect import signature
from io import TextIOWrapper
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer
from rich.console import Console

from coresets import __version__
from coresets.cli import flags
from coresets.cli.help import Explained
from coresets.cli.progress import track
from coresets.engine.imports import spare_pandas
from coresets.errors import ConvergenceError, InputError, MendableError, redacted
from coresets.models.catalogue import MODELS, every_option
from coresets.options.declaration import Given, Option, gather
from coresets.options.groups import EngineOptions, ScoringOptions
from coresets.report.text import Piece, line, printable

if TYPE_CHECKING:
    from coresets.report.terminal import Account

_FAILED = 3
_NO_ROWS = "This fit holds no input rows. One that is made with --rows can be refitted and merged."
_MERGING = ["out", "size", "seed", "minus", "updates", "prior", "prior_scale", "l1", "l2"]
_MERGING += ["min_count", "max_levels", "baseline"]
_MERGING += ["scans", "max_scans", "tolerance", "engine", "master"]
_JOBS, _SCORING = flags.of_jobs(), ScoringOptions.declared

app = typer.Typer(
    help="Fit statistical models to tables too big to iterate over.",
    epilog="Each command has examples in its own help, as in: coresets fit --help",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Command = Callable[..., None]
Model = Annotated[str | None, typer.Argument(metavar="MODEL", help=", ".join(MODELS))]
Paths = list[str] | None
Inputs = Annotated[
    Paths, typer.Argument(metavar="INPUT...", help="Files, folders, globs or stored summaries.")
]
Rows = Annotated[Paths, typer.Argument(metavar="INPUT...", help="Files, folders or globs.")]
Summaries = Annotated[Paths, typer.Argument(metavar="SUMMARY...", help="Summaries, or fits.")]
Fit = Annotated[str, typer.Argument(metavar="FIT", help="A fit's folder, or a nightly store.")]
Stored = Annotated[str, typer.Argument(metavar="PATH", help="A summary, a fit or a nightly store.")]
_DATE = typer.Option(
    formats=["%Y-%m-%d"],
    metavar="YYYY-MM-DD",
    help="The window's last day. It is required, but for --admit.",
)
_ADMIT = typer.Option(
    formats=["%Y-%m-%d"],
    metavar="YYYY-MM-DD",
    help="Let a day count that the gate has set aside, and run the latest night again.",
)
_TO = typer.Option(metavar="VERSION", help="A date or a version's name. Default: the one before.")
Toml = Annotated[
    Path | None, typer.Option(metavar="FILE", help="TOML with the flags' names as keys. Flags win.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def _command(declared: Mapping[str, Option], *but: str) -> Callable[[Command], Command]:
    """Register a command, with real flags in place of its ``**given``."""

    def register(command: Command) -> Command:
        *own, _ = signature(command).parameters.values()
        added = [flag for flag in flags.parameters(declared) if flag.name not in but]
        whole = signature(command).replace(parameters=[*own, *added])
        command.__signature__ = whole  # type: ignore[attr-defined]
        return app.command(cls=Explained)(command)

    return register


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_print_version, help="Print the version.")


@app.callback()
def _root(version: Annotated[bool, _VERSION] = False) -> None:
    if "--help" not in sys.argv:
        spare_pandas()


@_command(_JOBS)
def fit(
    model: Model = None,
    input: Inputs = None,
    config: Toml = None,
    as_json: Json = False,
    **given: Any,
) -> None:
    """Fit a model to data, or refit it from stored summaries.

    coresets fit logistic clicks/ --target clicked --out fit
    coresets fit linear sales/ --formula 'price ~ log(area) + city' --out fit
    coresets fit poisson policies/ --target claims --features age,city --exposure years --out fit
    coresets fit gmm sensors/ --exclude id --components 2..5 --out fit
    """
    _run("fit", {"model": model, "input": input, **given}, config, as_json)


@_command(_JOBS, "rows", "no_rows")
def summarize(
    model: Model = None,
    input: Inputs = None,
    config: Toml = None,
    as_json: Json = False,
    **given: Any,
) -> None:
    """Scan the data and stop at the summary, to merge or fit later.

    coresets summarize linear sales/2025.parquet --target price --exclude id --out first
    coresets summarize linear sales/2026.parquet --target price --exclude id --out second
    """
    _run("summarize", {"model": model, "input": input, **given}, config, as_json)


@_command({name: _JOBS[name] for name in _MERGING})
def merge(
    input: Summaries = None, config: Toml = None, as_json: Json = False, **given: Any
) -> None:
    """Merge the summaries of different rows into one.

    coresets merge first second --out both
    """
    _run("merge", {"input": input, **given}, config, as_json)


@_command(_SCORING, "weight")
def predict(fit: Fit, input: Rows = None, as_json: Json = False, **given: Any) -> None:
    """Score rows with a fit, into CSV or Parquet.

    coresets predict fit sensors/ --keep id --out scores.csv
    coresets predict fit sensors/ --out scores
    """
    from coresets.report.scoring import predictions

    record = _scored("predict", fit, {"input": input, **given})
    _print(record if as_json else predictions(record), record["warnings"])
    print(f"Wrote {redacted(given['out'])}", file=sys.stderr)


@_command(_SCORING, "out", "keep")
def evaluate(fit: Fit, input: Rows = None, as_json: Json = False, **given: Any) -> None:
    """Measure how well a fit predicts any rows, in one scan.

    coresets evaluate fit sensors/ --where 'id > 100'
    """
    from coresets.report.scoring import evaluation

    record = _scored("evaluate", fit, {"input": input, **given})
    _print(record if as_json else evaluation(record), record["warnings"])


@_command(EngineOptions.declared)
def nightly(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The job, as a TOML file.")],
    date: Annotated[datetime | None, _DATE] = None,
    admit: Annotated[list[datetime] | None, _ADMIT] = None,
    rebuild: Annotated[bool, typer.Option("--rebuild", help="Scan every day afresh.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Publish whatever the gate says.")] = False,
    as_json: Json = False,
    **given: Any,
) -> None:
    """Summarise the new days, and publish a model of the window.

    coresets nightly nightly.toml --date 2026-03-01
    coresets nightly nightly.toml --date 2026-03-02
    """
    from coresets.flows.nightly.config import Config
    from coresets.flows.nightly.history import write_history
    from coresets.flows.nightly.night import Night, latest_night
    from coresets.report.nightly import night

    job = Config.gather(_given(given), config)
    if date is None and not admit:
        raise InputError("Name the window's last day with --date.")
    last = date.date() if date else latest_night(job)
    admitted = tuple(str(day.date()) for day in admit or ())
    try:
        record, fitted = Night(job, last, track, rebuild, force, admitted).run()
    except Exception:
        with suppress(InputError, OSError):  # The report is where the person on call looks first.
            write_history(job.storing.store)
        raise
    write_history(job.storing.store)
    account = fitted._account() if fitted else None
    _print(record if as_json else night(record, account), record["warnings"])
    raise typer.Exit(_FAILED if record["outcome"] == "held" else 0)


@app.command(cls=Explained)
def rollback(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A nightly store.")],
    to: Annotated[str | None, _TO] = None,
    as_json: Json = False,
) -> None:
    """Make another stored version the published one.

    coresets rollback store
    coresets rollback store --to 2026-03-02
    """
    from coresets.flows.nightly.history import write_history
    from coresets.flows.nightly.rollback import rollback

    version = rollback(store, to)
    write_history(store)
    record = {"version": version.folder, "date": version.date}
    _print(record if as_json else [line(f"The published model is now {version.folder}.")])


@app.command(cls=Explained)
def inspect(path: Stored, as_json: Json = False) -> None:
    """Check a stored summary or fit, and show it again.

    coresets inspect fit
    coresets inspect fit --json
    """
    from coresets.fits.files import document_in
    from coresets.flows.stored import account_of
    from coresets.report.nightly import history
    from coresets.scan.archive import SUMMARY
    from coresets.store.nightly import Store, read_result

    files = read_result(path)
    if as_json:
        _print(document_in(files))
    else:
        account, ledger = account_of(files), Store.at(path).ledger()
        rows = [] if SUMMARY in files else [line(_NO_ROWS)]
        versions = [history(ledger)] if ledger else []
        _print([*account.pieces(), *rows, *versions], account.facts.warnings)


@app.command(cls=Explained)
def example(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The CSV to write.")],
) -> None:
    """Write the manual's table of 336,776 flights.

    coresets example flights.csv
    """
    from coresets.example import write_flights

    print(f"Wrote {write_flights(file)}", file=sys.stderr)


def _given(flags: Given) -> Given:
    return {name: value for name, value in flags.items() if value not in (None, [])}


def _run(job: str, flags: Given, config: Path | None, as_json: bool) -> None:
    from coresets.fits.files import document_in
    from coresets.flows import jobs, stored

    given = {"out": "", **gather(every_option(), _given(flags), config)}  # It is required here.
    try:
        result = getattr(jobs, job)(given, track)
    except ConvergenceError as error:
        _show(error.fit.to_dict(), error.fit._account(), as_json)
        raise
    if job == "fit":
        _show(result.to_dict(), result._account(), as_json)
    else:
        _show(document_in(result), stored.account_of(result), as_json)
    print(f"Wrote {redacted(given['out'])}", file=sys.stderr)


def _show(document: dict[str, Any], account: "Account", as_json: bool) -> None:
    _print(document if as_json else account.pieces(), account.facts.warnings)


def _scored(job: str, path: str, flags: Given) -> dict[str, Any]:
    from coresets.fits.files import MODEL
    from coresets.flows.stored import fit_in
    from coresets.store.nightly import read_result

    options = ScoringOptions(gather(_SCORING, _given(flags)))
    if MODEL not in (files := read_result(path)):
        raise InputError(f"{path} is a summary. Make a fit from it with coresets fit.")
    return getattr(fit_in(files)._scorer.value, job)(options, track, None)


def _print(result: dict[str, Any] | Iterable[Piece], warnings: Sequence[str] = ()) -> None:
    from coresets.report.terminal import UNWRAPPED, show

    if isinstance(result, dict):
        print(json.dumps(result, indent=2))
    else:
        show(result, Console() if Console().is_terminal else Console(width=UNWRAPPED))
    sys.stdout.flush()
    for warning in warnings:
        print(f"Warning: {printable(warning)}", file=sys.stderr)


def _fail(message: str, status: int) -> NoReturn:
    print(f"Error: {printable(redacted(message))}", file=sys.stderr)
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command. Exit with 0 when done, 2 for bad input, 3 for a failed or held fit, or 1."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # cron's locale is often plain ASCII.
    try:
        app(arguments, prog_name="coresets")
    except MendableError as error:
        _fail(error.in_flags, _FAILED if isinstance(error, ConvergenceError) else 2)
    except OSError as error:
        _fail(str(error), 1)
    sys.exit(0)
