"""Exports draws as the CODA files that OpenBUGS writes and R's coda package reads."""

import os
import re
from pathlib import Path

from lifebayes.core.files import replacing_files
from lifebayes.inference.posterior import ComputedPosterior


def write_coda(posterior: ComputedPosterior, folder: str | os.PathLike[str]) -> Path:
    """Write CODAindex.txt and a CODAchain<i>.txt for each chain."""
    settings = posterior.settings
    series = posterior.series
    steps = [settings.tune + settings.thin * (i + 1) for i in range(settings.draws)]
    with replacing_files(folder, stale=["CODAchain*.txt"]) as staging:
        (staging / "CODAindex.txt").write_text(_index(list(series), len(steps)), encoding="utf-8")
        for chain in range(settings.chains):
            lines = [
                f"{step}\t{value!r}\n"
                for draws in series.values()
                for step, value in zip(steps, draws[chain].tolist(), strict=True)
            ]
            (staging / f"CODAchain{chain + 1}.txt").write_text("".join(lines), encoding="utf-8")
    return Path(folder)


def _index(names: list[str], draws: int) -> str:
    """Each name, with its first and last line in a chain's file."""
    lines = []
    for position, name in enumerate(names):
        # R splits each line at spaces, and treats quotes and # specially.
        plain = re.sub(r"""[\s'"#]+""", "_", name)
        lines.append(f"{plain}\t{position * draws + 1}\t{(position + 1) * draws}\n")
    return "".join(lines)
