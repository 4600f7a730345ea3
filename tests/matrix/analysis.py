"""One cell's data and fits."""

import contextlib
import io
import json
import tempfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

import lifebayes as lb
from lifebayes.cli import main
from tests.matrix import simulation
from tests.matrix.cells import Cell, seeded

COLUMNS = ["lower", "upper", "entry", "right_truncation"]
"""Those that hold ages."""
CHAINS = 2
DRAWS = 600


@dataclass
class Analysis:
    """Each part is made when it is first asked for, and kept."""

    cell: Cell
    units: int = 90
    sample: int = 0
    """The number of the data set, where a test needs several."""
    misfit: bool = False
    """Whether the lives are heaped into humps, so that the family is grossly wrong."""
    settings: dict = field(default_factory=dict)
    """For `lb.fit`."""

    @cached_property
    def rows(self):
        """A row for each unit: its ages, its count of 1, and any mode and covariates."""
        family, watch = self.cell.family, self.cell.watch
        rng = seeded(self.cell.name, str(self.sample))
        units = simulation.Units(self.units, family.lives, dict(family.truth), family.varied)
        for option in self.cell.options:
            if option.act:
                option.act(units, rng)
        entry, limit = watch.window(self.units, rng)
        lives, modes = units.lives_within(entry, limit, rng)
        if self.misfit:
            lives = simulation.heaped(lives, rng)
            entry = np.where(lives > entry, entry, 0.0)
            lives = np.minimum(lives, limit)
        lower, upper = watch.observe(lives, rng)
        rows = pd.DataFrame(dict(zip(COLUMNS, [lower, upper, entry, limit], strict=True)))
        rows["count"] = 1
        if any(modes):
            rows["mode"] = np.where(np.isfinite(upper), modes, "")
        return rows.assign(**units.covariates)

    @cached_property
    def family(self):
        define = self.cell.family.define
        return define() if define else lb.family(self.cell.family.name)

    @property
    def arguments(self):
        return {option.name: option.argument(self.cell.family) for option in self.cell.options}

    @property
    def use(self):
        """The conditions at which life figures are asked for."""
        return {name: value for option in self.cell.options for name, value in option.use.items()}

    def mle_of(self, rows):
        return lb.mle(lifetimes(rows), self.family, **self.arguments)

    def fit_of(self, rows):
        """By the method that a user gets by default, unless an option has its own settings."""
        settings = {"seed": 1, "chains": CHAINS, "draws": DRAWS} | self.settings
        for option in self.cell.options:
            settings |= option.settings
        return lb.fit(lifetimes(rows), self.family, **self.arguments, **settings)

    @cached_property
    def mle(self):
        return self.mle_of(self.rows)

    @cached_property
    def fit(self):
        return self.fit_of(self.rows)

    def command_line(self, *flags):
        """The JSON of `lifebayes fit` on a file of these data. Its refusal is raised."""
        argv = [f"--family={self.family.name}", "--json", *flags]
        for name, value in (self.arguments | {"use": self.use}).items():
            flag = "--fix" if name == "fixed" else f"--{name}"
            texts = [value] if isinstance(value, str) else [f"{k}={v}" for k, v in value.items()]
            argv += [f"{flag}={text}" for text in texts]
        out, error = io.StringIO(), io.StringIO()
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "units.csv")
            self.rows.to_csv(file, index=False)
            with contextlib.redirect_stdout(out), contextlib.redirect_stderr(error):
                status = main(["fit", str(file), *argv])
        if status:
            raise lb.InputError(error.getvalue())
        return strict_json(out.getvalue())


def covariates(rows):
    return [name for name in rows if name not in [*COLUMNS, "count", "mode"]]


def lifetimes(rows):
    return lb.Lifetimes.from_intervals(
        rows["lower"],
        rows["upper"],
        rows["count"],
        rows["entry"],
        right_truncation=rows["right_truncation"],
        mode=rows.get("mode"),
        covariates=rows[covariates(rows)] if covariates(rows) else None,
    )


def strict_json(text):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON.")

    return json.loads(text, parse_constant=refuse)


# The same data in other clothes.

SECONDS = 3600.0


def in_seconds(rows):
    return rows.assign(**{name: rows[name] * SECONDS for name in COLUMNS})


def shuffled(rows):
    return rows.sample(frac=1, random_state=0).reset_index(drop=True)


def counted(rows):
    """Equal rows become one with a count. A row that stands for no unit is added."""
    others = [name for name in rows if name != "count"]
    merged = rows.groupby(others, as_index=False, sort=False)["count"].sum()
    nobody = rows[np.isfinite(rows["upper"])].head(1)
    age = nobody["entry"] + 0.01  # far before the first failure, where it would sway any fit
    nobody = nobody.assign(lower=age, upper=age, count=0)
    return pd.concat([merged, nobody], ignore_index=True)


def disguised(rows):
    return in_seconds(shuffled(counted(rows)))


def later_by(rows, offset):
    """The clock starts earlier. An age of 0 is no age, but an open end."""
    return rows.assign(**{name: rows[name] + offset * (rows[name] > 0) for name in COLUMNS})
