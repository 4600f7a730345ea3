"""The command line's flags. Nothing heavy is imported until a command runs."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from lifebayes.data.errors import AnalysisWarning, InputError

__all__ = ["main"]

_app = typer.Typer(
    help="Bayesian lifetime analysis, with every answer checked by a second method.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _flag(metavar: str, text: str, kind: type | None = None) -> Any:
    def parse(value: str) -> Any:
        try:
            return (kind or str)(value)
        except ValueError:
            rule = "a whole number" if kind is int else "a number, such as 8000 or 2.5"
            raise typer.BadParameter(f"{value!r} is not {rule}.") from None

    return typer.Option(metavar=metavar, help=text, show_default=False, parser=kind and parse)


_File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="CSV, TSV, xlsx, a list of numbers or a BUGS list; - for standard input.",
    ),
]
_Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
_Formula = Annotated[str | None, _flag("TEXT", "Covariates, such as 'voltage + arrhenius(temp)'.")]
_Group = Annotated[str | None, _flag("COLUMN", "Batches or sites to pool partially.")]
_Use = Annotated[
    list[str] | None, _flag("NAME=VALUE", "A covariate or group to predict for. Repeatable.")
]
_Time = Annotated[str | None, _flag("COLUMN", "The ages at failure, or reached so far.")]
_Event = Annotated[str | None, _flag("COLUMN", "A status in which 1 means failed; or none.")]
_Censored = Annotated[str | None, _flag("COLUMN", "A status in which 1 means still running.")]
_Failed = Annotated[
    str | None, _flag("VALUES", "The status values that mean failed, such as 2 or wear,crack.")
]
_Count = Annotated[str | None, _flag("COLUMN", "The number of units in each row; or none.")]
_Entry = Annotated[str | None, _flag("COLUMN", "The ages at which observation began; or none.")]
_Lower = Annotated[str | None, _flag("COLUMN", "The last age at which a unit was seen working.")]
_Upper = Annotated[str | None, _flag("COLUMN", "The first age at which it was seen failed.")]
_Start = Annotated[str | None, _flag("COLUMN", "The dates of installation.")]
_End = Annotated[str | None, _flag("COLUMN", "The dates of failure.")]
_AsOf = Annotated[str | None, _flag("DATE", "When the units with no end date were still running.")]
_DateOrder = Annotated[str | None, _flag("ORDER", "dmy, mdy or ymd.")]
_Decimal = Annotated[str | None, _flag("MARK", "The decimal mark: . or ,")]
_Encoding = Annotated[str | None, _flag("NAME", "The text encoding, such as cp1251.")]
_Sheet = Annotated[str | None, _flag("NAME", "The workbook's sheet.")]


@_app.command("fit")
def _fit(
    file: _File,
    family: Annotated[
        str, _flag("NAME", "See `lifebayes families`. Default: weibull.")
    ] = "weibull",
    prior: Annotated[
        list[str] | None,
        _flag(
            "NAME=PRIOR",
            "Such as 'shape=gamma(2,1)' or 'shape between 1.5 and 3, 90%'. Repeatable.",
        ),
    ] = None,
    fix: Annotated[
        list[str] | None, _flag("NAME=VALUE", "Hold a parameter fixed. Repeatable.")
    ] = None,
    at: Annotated[
        list[float] | None, _flag("TIME", "Give the reliability at this time. Repeatable.", float)
    ] = None,
    method: Annotated[
        str | None,
        _flag(
            "NAME",
            "nuts, metropolis, quadrature or mle. Default: nuts, or for large data quadrature.",
        ),
    ] = None,
    seed: Annotated[int, _flag("N", "The random seed. Default: 1.", int)] = 1,
    draws: Annotated[int | None, _flag("N", "Draws per chain.", int)] = None,
    tune: Annotated[int | None, _flag("N", "Burn-in steps per chain.", int)] = None,
    out: Annotated[Path | None, _flag("DIR", "Write a report into this folder.")] = None,
    json: _Json = False,
    formula: _Formula = None,
    group: _Group = None,
    use: _Use = None,
    forecast: Annotated[
        float | None, _flag("HORIZON", "Forecast the failures among running units.", float)
    ] = None,
    time: _Time = None,
    event: _Event = None,
    censored: _Censored = None,
    failed: _Failed = None,
    count: _Count = None,
    entry: _Entry = None,
    lower: _Lower = None,
    upper: _Upper = None,
    start: _Start = None,
    end: _End = None,
    as_of: _AsOf = None,
    date_order: _DateOrder = None,
    decimal: _Decimal = None,
    encoding: _Encoding = None,
    sheet: _Sheet = None,
) -> None:
    """Fit a family to your data: B10, median and mean life, with intervals."""
    flags = dict(locals())
    from lifebayes import _commands

    _commands.fit(flags)


@_app.command("compare")
def _compare(
    file: _File,
    family: Annotated[
        list[str] | None,
        _flag("NAME", "A family to fit, or all. Repeatable. Default: nine common ones."),
    ] = None,
    seed: Annotated[int, _flag("N", "The random seed, for models that need sampling.", int)] = 1,
    json: _Json = False,
    formula: _Formula = None,
    group: _Group = None,
    use: _Use = None,
    time: _Time = None,
    event: _Event = None,
    censored: _Censored = None,
    failed: _Failed = None,
    count: _Count = None,
    entry: _Entry = None,
    lower: _Lower = None,
    upper: _Upper = None,
    start: _Start = None,
    end: _End = None,
    as_of: _AsOf = None,
    date_order: _DateOrder = None,
    decimal: _Decimal = None,
    encoding: _Encoding = None,
    sheet: _Sheet = None,
) -> None:
    """Rank families by how well they predict your data."""
    flags = dict(locals())
    from lifebayes import _commands

    _commands.compare(flags)


@_app.command("families")
def _families(json: _Json = False) -> None:
    """List the families, with their parameters and OpenBUGS names."""
    from lifebayes import _commands

    _commands.families(json)


def main(argv: list[str] | None = None) -> None:
    """Run the command line. Bad input exits with status 2 and a message."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks Greek letters must not stop us
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AnalysisWarning)  # each is part of the output
            _app(argv, prog_name="lifebayes")
    except InputError as error:
        from lifebayes.reports.wording import printable

        print(f"Error: {printable(str(error))}", file=sys.stderr)
        raise SystemExit(2) from None
