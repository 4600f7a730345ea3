"""The command line that the analyses share."""

import argparse
import inspect
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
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


def sample(options: Options, model: Any, **chains: Any) -> lb.Fit:
    """The posterior of a PyMC model by NUTS, or by Metropolis with the paper's own `chains`."""
    if options.sampler == "nuts":
        chains = {"chains": 2, "draws": 7000, "tune": 1000}
    if options.quick:
        chains |= {"draws": 1000, "tune": 1000, "thin": min(chains.get("thin", 1), 3)}
    return lb.sample(model, method=options.sampler, seed=options.seed, **chains)


def integrate(options: Options, data: lb.Lifetimes, model: Mapping[str, Any]) -> lb.Fit:
    """The same posterior by quadrature and without PyMC, with enough draws to judge any chain."""
    return lb.fit(data, **model, method="quadrature", seed=options.seed, draws=20_000)


def show_model(paper: lb.reports.Paper, model: Callable[..., Any]) -> None:
    """Add the source of the function that makes the paper's PyMC model."""
    caption = f"The model that is sampled, lb.papers.{model.__name__}."
    paper.code(inspect.getsource(model), caption)


def numbered(paper: lb.reports.Paper, digits: int = 1) -> Callable[[int, Any, str], None]:
    """A function that adds the paper's figure of a given number, with its caption."""
    return lambda n, figure, text: paper.figure(
        f"figure_{n:0{digits}}", figure, f"Figure {n}. {text}"
    )


def command(
    analyse: Callable[[Options], str], flags: Callable[[str, str | None], argparse.ArgumentParser]
) -> tuple[Callable[[], argparse.ArgumentParser], Callable[..., None]]:
    """A script's `arguments` and its `main`, named and described as the script itself is."""
    script = analyse.__globals__
    name = Path(script["__file__"]).stem.removeprefix("__main__")
    arguments = partial(flags, name, script["__doc__"])

    def main(argv: Sequence[str] | None = None) -> None:
        """Run the analysis and print its summary. Bad input exits with status 2."""
        options = arguments().parse_args(argv)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", lb.AnalysisWarning)  # each is in the report
                print(analyse(options))
        except lb.InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            raise SystemExit(2) from None

    return arguments, main
