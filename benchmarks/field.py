"""Fits each public field data set under default priors, twice, and times the second fit.

It needs the folder ../shared/reference, which may not be bundled. Names choose some of the data sets.
"""

import sys
import time
import warnings
from pathlib import Path

import lifebayes as lb

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"
BOTH = ("weibull", "lognormal")
CASES = {
    "field/device_g": [*(f"competing({f})" for f in BOTH), "competing(weibull, weibull)"],
    "field/device_g_masked": [f"competing({f})" for f in BOTH],
    "field/prostate_low_dose": [f"competing({f})" for f in BOTH],
    "field/turbine_device": [f"mixture({f}, {f})" for f in BOTH],
    "field/air_conditioners": [f"mixture({f}, {f})" for f in ("exponential", "weibull")],
    "lfp1370": [f"cure({f})" for f in BOTH],
    "field/customer_life": ["doa(weibull)", "doa(cure(weibull))"],
    "field/alloy_t7987": [f"threshold({f})" for f in BOTH],
    "field/yokobori_steel": [f"threshold({f})" for f in BOTH],
    "field/aids_children": BOTH,
    "field/aids_adults": BOTH,
    "field/superalloy": ["weibull"],
}
STRESS = {"formula": "log(stress) + I(log(stress)**2)", "vary": {"shape": "log(stress)"}}


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore", lb.AnalysisWarning)
    print("| Data | Family | Method | Verdict | First fit, s | Again, s | CPU, s | Warnings |")
    for case, families in CASES.items():
        for family in families if not names or Path(case).name in names else ():
            data, seconds, verdicts = lb.read(REFERENCE / f"{case}.csv"), [], []
            for seed in (1, 2):
                start, cpu = time.perf_counter(), time.process_time()
                fit = lb.fit(data, family, seed=seed, **STRESS if "superalloy" in case else {})
                seconds.append(time.perf_counter() - start)
                verdicts.append(fit.check.verdict)
            said = "; ".join(warning[:70] for warning in fit.warnings)
            print(
                f"| {Path(case).name} | {family} | {fit.method} | {'/'.join(dict.fromkeys(verdicts))} "
                f"| {seconds[0]:.0f} | {seconds[1]:.1f} | {time.process_time() - cpu:.1f} | {said} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
