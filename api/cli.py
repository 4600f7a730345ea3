"""The command line's flags. Nothing heavy is imported until a command runs."""

import atexit
import gc
import os
import sys
import warnings
from argparse import ArgumentParser
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from lifebayes.core.errors import AnalysisWarning, InputError

__all__ = ["main"]

_FORMATS = "CSV, TSV, xlsx, xls, ods, a list of numbers or a BUGS list; - for standard input"
_FAMILIES = "with commas, or all, or field; default: nine"
_READING = {
    "time": ("COLUMN", "the ages at failure, or reached so far"),
    "event": ("COLUMN", "a status in which 1 means failed; or none"),
    "censored": ("COLUMN", "a status in which 1 means still running"),
    "failed": ("VALUES", "the status values that mean failed, such as 2 or wear,crack"),
    "codes": ("CODES", "kinds of censoring: r, surpyval, or such as 0=right,1=exact,2=left"),
    "count": ("COLUMN", "the number of units in each row; or none"),
    "entry": ("COLUMN", "the ages at which observation began; or none"),
    "right-truncation": ("COLUMN", "the ages by which units had to fail to be seen; or none"),
    "mode": ("COLUMN", "the cause of each failure, such as wear or surge|wear; or none"),
    "lower": ("COLUMN", "the last age at which a unit was seen working"),
    "upper": ("COLUMN", "the first age at which it was seen failed"),
    "last-inspected": ("COLUMN", "beside a time: the last age at which a unit was seen working"),
    "failures": ("COLUMN", "a life table's numbers failed; with no time column, their ages"),
    "suspensions": ("COLUMN", "a life table's numbers withdrawn; with no time column, their ages"),
    "at-risk": ("COLUMN", "a life table's numbers still on test"),
    "shipped": ("COLUMN", "the numbers of units in separate shipments or samples"),
    "failures-at": ("WHERE", "anywhere in a period's interval, or at its end: interval or end"),
    "layout": ("NAME", "side-by-side, two-times, nevada-calendar or nevada-age"),
    "runout": ("AGE", "with no status: units that reached this age were still running; or none"),
    "first-failure": (
        "COLUMN",
        "the units' ids in a log of repairs; keep each one's first failure",
    ),
    "start": ("COLUMN", "the dates of installation"),
    "end": ("COLUMN", "the dates of failure"),
    "as-of": ("DATE", "when the units with no end date were still running"),
    "date-order": ("ORDER", "dmy, mdy or ymd"),
    "decimal": ("MARK", "the decimal mark: . or ,"),
    "encoding": ("NAME", "the text encoding, such as cp1251"),
    "sheet": ("NAME", "the workbook's sheet"),
}
"""The flag for each option of `lb.read`, with its placeholder and its help."""
_POSTERIOR_METHODS = ["nuts", "metropolis", "quadrature", "importance"]
_BAD_INPUT = 2
_INTERRUPTED = 130
"""The shell's status for a program that SIGINT has ended."""
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000


def _parser() -> ArgumentParser:
    """Each command is run by the function of its name in `_commands`."""
    purpose = "Bayesian lifetime analysis, with every answer checked by a second method."
    parser = ArgumentParser("lifebayes", description=purpose, allow_abbrev=False)
    commands = parser.add_subparsers(dest="command", required=True)
    _add_fit(commands)
    _add_compare(commands)
    _add_dossier(commands)
    _add_read(commands)
    _add_bugs(commands)
    _command(commands, "families", "List the families, with their OpenBUGS names.")
    return parser


# The commands


def _add_fit(commands: Any) -> None:
    command = _data_command(commands, "fit", "Give B10, median and mean life, with intervals.")
    add = command.add_argument
    add(
        "--family",
        default="weibull",
        metavar="NAME",
        help="see `families`, or such as 'cure(weibull)'; default: weibull",
    )
    _add_priors(command)
    add(
        "--vary",
        action="append",
        metavar="NAME=FORMULA",
        help="such as 'shape=log(kv)'; repeatable",
    )
    add("--at", action="append", type=float, metavar="T", help="give the reliability; repeatable")
    add("--forecast", type=float, metavar="HORIZON", help="count the failures to come")
    add(
        "--method",
        type=str.lower,
        choices=[*_POSTERIOR_METHODS, "mle"],
        help="default: nuts; for large data quadrature",
    )
    _add_chain_lengths(command)
    add("--out", metavar="DIR", help="write a report into this folder")


def _add_compare(commands: Any) -> None:
    command = _data_command(commands, "compare", "Rank families by how well they predict.")
    add = command.add_argument
    add("--family", action="append", metavar="NAMES", help=_FAMILIES)
    add("--goodness-of-fit", action="store_true", help="add AICc, HQIC and tests of fit")
    add("--out", metavar="DIR", help="write a report into this folder")


def _add_dossier(commands: Any) -> None:
    command = _command(commands, "dossier", "Write all the tables of a paper on one family.")
    command.usage = "%(prog)s FAMILY FILE --out DIR [options]"
    add = command.add_argument
    add("family", metavar="FAMILY", help="see `families`, or such as 'kumaraswamy(lomax)'")
    add("file", metavar="FILE", help=_FORMATS)
    add("--out", required=True, metavar="DIR", help="write the report into this folder")
    _add_priors(command)
    add("--rivals", action="append", metavar="NAMES", help=_FAMILIES)
    text = "of the study, each bootstrap and each test; default: 40 to 500, by the cost of a fit"
    add("--replications", type=int, metavar="N", help=text)
    _add_seed(command)
    add("--workers", type=int, metavar="N", help="local processes; default: one for each core")
    _add_cores(command)
    _add_reading(command)


def _add_read(commands: Any) -> None:
    command = _file_command(commands, "read", "Show how a file is understood.")
    command.add_argument("--out", metavar="FILE", help="write the tidy table as CSV")
    _add_reading(command)


def _add_bugs(commands: Any) -> None:
    command = _command(commands, "bugs", "Run a BUGS script, and give its node statistics.")
    command.usage = "%(prog)s FILE [options]"
    add = command.add_argument
    add("file", metavar="FILE", help="the model, with or without its data and starts")
    add("--data", action="append", metavar="FILE", help="lists or tables of data; repeatable")
    add("--inits", action="append", metavar="FILE", help="a chain's starts; repeatable")
    add("--monitor", action="append", metavar="NODES", help="with commas; default: all")
    add(
        "--method",
        type=str.lower,
        choices=_POSTERIOR_METHODS,
        help="default: nuts where it can serve",
    )
    _add_seed(command)
    _add_chain_lengths(command)
    add("--out", metavar="DIR", help="write a report, the table and CODA files into this folder")
    _add_cores(command)


# What several commands share


def _command(commands: Any, name: str, purpose: str) -> ArgumentParser:
    command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
    command.add_argument("--json", action="store_true", help="print one JSON document, and no more")
    return command


def _file_command(commands: Any, name: str, purpose: str) -> ArgumentParser:
    command = _command(commands, name, purpose)
    command.usage = "%(prog)s FILE [options]"
    command.add_argument("file", metavar="FILE", help=_FORMATS)
    return command


def _data_command(commands: Any, name: str, purpose: str) -> ArgumentParser:
    """One that fits models to a file of lifetimes."""
    command = _file_command(commands, name, purpose)
    _add_seed(command)
    _add_cores(command)
    add = command.add_argument_group("covariates and groups").add_argument
    add("--formula", metavar="TEXT", help="such as 'voltage + arrhenius(temp)'")
    add("--group", metavar="COLUMN", help="batches or sites to pool partially")
    add("--use", action="append", metavar="NAME=VALUE", help="what to predict for; repeatable")
    _add_reading(command)
    return command


def _add_reading(command: ArgumentParser) -> None:
    add = command.add_argument_group("reading the file, where it is ambiguous").add_argument
    for flag, (metavar, text) in _READING.items():
        add(f"--{flag}", metavar=metavar, help=text)
    text = "columns that only describe the units; with commas, or repeated"
    add("--covariates", action="append", metavar="COLUMNS", help=text)


def _add_priors(command: ArgumentParser) -> None:
    add = command.add_argument
    text = "such as 'shape=gamma(2,1)' or 'shape between 1.5 and 3, 90%%'; repeatable"
    add("--prior", action="append", metavar="NAME=PRIOR", help=text)
    add("--fix", action="append", metavar="NAME=VALUE", help="hold a parameter fixed; repeatable")


def _add_chain_lengths(command: ArgumentParser) -> None:
    command.add_argument("--draws", type=int, metavar="N", help="draws per chain")
    command.add_argument("--tune", type=int, metavar="N", help="burn-in steps per chain")


def _add_seed(command: ArgumentParser) -> None:
    command.add_argument("--seed", type=int, default=1, metavar="N", help="default: 1")


def _add_cores(command: ArgumentParser) -> None:
    text = "the most to use at once; default: all that the process may use"
    command.add_argument("--cores", type=int, metavar="N", help=text)


# Running


@contextmanager
def _collecting_rarely() -> Iterator[None]:
    """Spare the time spent looking for garbage among the libraries' objects, which all stay."""
    before = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@_collecting_rarely()
def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv
        The words after `lifebayes`. By default those of the process.

    Returns
    -------
    int
        The exit status: 0, or 2 for bad input, or 130 if it was interrupted.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks Greek letters must not stop us
            stream.reconfigure(errors="backslashreplace")
    try:
        flags = vars(_parser().parse_args(argv))
    except SystemExit as stop:
        return int(stop.code or 0)

    from lifebayes import _commands
    from lifebayes.core.cores import using_cores
    from lifebayes.reports.text.wording import printable

    try:
        with warnings.catch_warnings(), using_cores(flags.get("cores")):
            warnings.simplefilter("ignore", AnalysisWarning)  # each is part of the output
            getattr(_commands, flags["command"])(flags)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except InputError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0
