"""Run every analysis, and write an index page."""

import json
from importlib import import_module

import lifebayes as lb
from analyses._command import Options, command, real_data_parser

REAL_DATA = (
    "lomax_repair",
    "extended_lomax_repair",
    "compound_rayleigh_bladder",
    "modi_weibull_guinea_pigs",
)
STUDIES = ("burr_x_study", "modi_weibull_study")


def analyse(options: Options) -> str:
    """Write each report into a folder of its own, beside index.html."""
    index = lb.reports.Report(
        "Five papers on lifetime distributions", "Each reproduced, and checked."
    )
    for name in (*REAL_DATA, *STUDIES):
        flags = [f"--out={options.out / name}", f"--seed={options.seed}"]
        flags += [f"--sampler={options.sampler}"] * (name in REAL_DATA) + [
            "--quick"
        ] * options.quick
        module = import_module(f"analyses.{name}")
        print(module.analyse(module.arguments().parse_args(flags)), end="\n\n", flush=True)
        results = json.loads((options.out / name / "results.json").read_text("utf-8"))
        index.links([(f"{name}/report.html", results["title"], results["findings"][-1])])
    return f"Index: {index.write(options.out, page='index.html')}"


arguments, main = command(analyse, real_data_parser)
if __name__ == "__main__":
    main()
