"""Exports draws as the CODA files that OpenBUGS writes and R's coda package reads."""

import os
import re
from pathlib import Path

from lifebayes.core.files import replacing_files
from lifebayes.inference.posterior import ComputedPosterior


def write_coda(posterior: ComputedPosterior, folder: str | os.PathLike[str]) -> Path:
    """Write CODAindex.txt and a CODAchain<i>.txt for each chain."""
    settings, series = posterior.settings, posterior.series
    steps = [settings.tune + settings.thin * (i + 1) for i in range(settings.draws)]
    with replacing_files(folder, stale=["CODAchain*.txt"]) as staging:
        # R splits each line at spaces, and treats quotes and # specially.
        names = [re.sub(r"""[\s'"#]+""", "_", name) for name in series]
        index = (
            f"{n}\t{i * len(steps) + 1}\t{(i + 1) * len(steps)}\n" for i, n in enumerate(names)
        )
        (staging / "CODAindex.txt").write_text("".join(index), encoding="utf-8")
        for chain in range(settings.chains):
            rows = (zip(steps, draws[chain].tolist(), strict=True) for draws in series.values())
            text = "".join(f"{step}\t{value!r}\n" for row in rows for step, value in row)
            (staging / f"CODAchain{chain + 1}.txt").write_text(text, encoding="utf-8")
    return Path(folder)
