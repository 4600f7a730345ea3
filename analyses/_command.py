"""The command line that the analyses share."""

import argparse
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import lifebayes as lb

Options = argparse.Namespace
PUBLISHED = Path(__file__).parent / "published"


def parser(name: str, description: str | None) -> argparse.ArgumentParser:
    """A parser with --out and --seed."""
    made = argparse.ArgumentParser(
        f"python -m analyses.{name}".rstrip("."), description=description
    )
    made.add_argument("--out", type=Path, default=Path("out", name), help="default: %(default)s")
    made.add_argument("--seed", type=int, default=1, help="default: %(default)s")
    return made


def real_data_parser(name: str, description: str | None) -> argparse.ArgumentParser:
    """A parser with the flags of the four analyses of real data."""
    made = parser(name, description)
    made.add_argument(
        "--sampler",
        choices=["nuts", "metropolis"],
        default="nuts",
        help="metropolis uses the paper's chain lengths and starts",
    )
    made.add_argument("--quick", action="store_true", help="short chains, for a first look")
    return made


def sample(options: Options, data: lb.Lifetimes, model: Mapping[str, Any], **chains: Any) -> lb.Fit:
    """The posterior by NUTS, or by Metropolis with the paper's own `chains`."""
    if options.sampler == "nuts":
        chains = {"chains": 2, "draws": 7000, "tune": 1000}
    if options.quick:
        chains |= {"draws": 1000, "tune": 1000, "thin": min(chains.get("thin", 1), 3)}
    return lb.fit(data, **model, method=options.sampler, seed=options.seed, **chains)


def integrate(options: Options, data: lb.Lifetimes, model: Mapping[str, Any]) -> lb.Fit:
    """The same posterior by quadrature, with enough independent draws to judge a paper's chain."""
    return lb.fit(data, **model, method="quadrature", seed=options.seed, draws=20_000)


def execute(
    analyse: Callable[[Options], str], made: argparse.ArgumentParser, argv: Sequence[str] | None
) -> None:
    """Run an analysis and print its summary. Bad input exits with status 2 and no traceback."""
    options = made.parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lb.AnalysisWarning)  # each is in the report
            print(analyse(options))
    except lb.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
