"""`Study`: the table of a study's results, and which methods did best."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.core.errors import InputError, unknown
from lifebayes.core.numerals import short
from lifebayes.core.public import inner
from lifebayes.core.tables import Table
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.optimisation.laplace import normal_reach
from lifebayes.results.estimators.maxima.intervals import free_thresholds
from lifebayes.studies.cell import Cell
from lifebayes.studies.estimators.definitions import uses_delta_method
from lifebayes.studies.estimators.outcomes import CAUSES
from lifebayes.studies.tally import Tally

_SHOWN = ("bias", "mse", "length", "coverage")
_MOSTLY = 0.9
"""A method that succeeds in a smaller share of the replications is ranked by that, not by its MSE."""
_DOMINANT = 3
"""A replication that makes up a third of the variance of the MSE dominates it. A rule of thumb."""
_BEYOND_CHANCE = 8
"""Times log R: four times what the largest of R squared normal errors is to their mean."""
_COLUMNS = {
    *("scheme", "n", "quantity", "estimator", "loss", "truth", "used", "failed", "why"),
    *("mean", "bias", "mse", "length", "coverage", "best", "difference", "clear"),
}


@dataclass(frozen=True)
class _Tallied:
    """What `best` needs of a cell. It holds none of the user's functions, so it can be pickled."""

    place: dict[str, Any]
    quantities: list[str]
    methods: list[tuple[str, str]]
    replications: int
    tally: Tally


class Study(Table):
    """The results of `lb.study.run`: a DataFrame with a row for each cell, quantity, estimator and loss.

    The first columns name the cell: its true parameters, `scheme` and `n`. Printing shows only the
    main columns. `best` picks the winners.

    Attributes
    ----------
    quantity, estimator, loss
        The columns that say what the row is about.
    truth
        The true value of the quantity.
    mean, bias, mse
        Of the estimates. Each has its Monte Carlo standard error beside it, such as `bias_se`.
    length, coverage
        The mean length of the intervals, and the share that hold the truth, with errors likewise.
    used, failed, why
        The replications that those figures are taken over, the others, and why they failed.
    heavy_tail
        Marks an MSE that rests so much on one replication that its error is doubtful.
    attrs
        The `seed`, the number of `cells_reused` from checkpoints, and `notes` on every doubt.
    """

    _metadata: ClassVar[list[str]] = ["_cells"]
    _cells: list[_Tallied]

    def __repr__(self) -> str:
        """The main columns. pandas would leave out those in the middle, which matter most."""
        keys = [*self._cells[0].place, "quantity", "estimator", "loss"]
        if not {*keys, *_SHOWN, *(f"{name}_se" for name in _SHOWN), "failed"} <= set(self.columns):
            return super().__repr__()
        shared = [key for key in self._cells[0].place if self[key].nunique() == 1]
        shown = self[[key for key in keys if key not in shared]].copy()
        for name in _SHOWN:
            pairs = zip(self[name], self[f"{name}_se"], strict=True)
            shown[name] = [
                "–" if np.isnan(x) else f"{short(x, 4)} ± {short(se, 2)}" for x, se in pairs
            ]
        lines = [
            ", ".join(f"{key}: {self[key].iloc[0]}" for key in shared),
            shown.assign(failed=self["failed"]).to_string(index=False, max_rows=60),
            *[textwrap.fill(note, 100) for note in self.attrs.get("notes", ())],
        ]
        return "\n".join(filter(None, lines))

    def best(
        self, among: str = "estimator", only: Sequence[str] | None = None, level: float = 0.95
    ) -> Table:
        """The lowest MSE and the runner-up, for each cell and quantity.

        `difference` is the runner-up's MSE less the best one's. Its error comes from paired
        differences, on the replications in which both succeeded. The choice is `clear` if the
        difference is significant at `level`, and neither has failures that could explain it. A
        method that fails in over a tenth of the replications ranks below those that fail less.

        Parameters
        ----------
        among
            "estimator" compares the estimators, each at its best loss. "loss" compares the losses
            within each estimator.
        only
            The names of the estimators to consider. By default all.
        level
            The confidence at which a difference counts as `clear`.

        Returns
        -------
        Table
            A row for each contest, with the `best`, the `runner_up`, the best one's `mse`, the
            `difference` with its `difference_se`, and whether the choice is `clear`.
        """
        if among not in ("estimator", "loss"):
            raise unknown("choice for among:", among, ["estimator", "loss"])
        names = list(dict(self._cells[0].methods))
        chosen = names if only is None else [only] if isinstance(only, str) else list(only)
        for name in chosen:
            if name not in names:
                raise unknown("estimator", name, names)
        rows = [
            row
            for cell in self._cells
            for row in _contests(cell, among, list(dict.fromkeys(chosen)), normal_reach(level))
        ]
        if not rows:
            raise InputError(f"There is no second {among} to compare with. Add one to the study.")
        return Table(rows)


def _contests(
    cell: _Tallied, among: str, names: list[str], reach: float
) -> Iterator[dict[str, Any]]:
    """The rows of `Study.best` for one cell."""
    for q, quantity in enumerate(cell.quantities):
        for field in _fields(cell, q, among, names):
            if len(field) >= 2:
                result = _contest(cell, q, field[0], field[1], among, reach)
                yield {**cell.place, "quantity": quantity, **result}


def _fields(cell: _Tallied, q: int, among: str, names: list[str]) -> list[list[int]]:
    """For each contest over quantity `q`, the methods that take part, best first."""
    mse = cell.tally.squared.mean[q]
    used = cell.tally.squared.count[q]
    for_failing = np.where(used < _MOSTLY * cell.replications, -used, -np.inf)
    ranking = np.lexsort((mse, for_failing)).tolist()
    estimators = [estimator for estimator, _ in cell.methods]
    by_estimator = [[i for i in ranking if estimators[i] == name] for name in names]
    if among == "loss":
        return by_estimator
    at_best_loss = {methods[0] for methods in by_estimator}
    return [[i for i in ranking if i in at_best_loss]]


def _contest(
    cell: _Tallied, q: int, first: int, second: int, among: str, reach: float
) -> dict[str, Any]:
    """Between the two leading methods. One that has no MSE is not named."""
    tally = cell.tally
    mse = tally.squared.mean[q]
    winner, winning_loss = (None, None) if np.isnan(mse[first]) else cell.methods[first]
    runner_up, other_loss = (None, None) if np.isnan(mse[second]) else cell.methods[second]
    if among == "loss":
        estimator, _ = cell.methods[first]
        who = {"estimator": estimator, "best": winning_loss, "runner_up": other_loss}
    else:
        who = {"best": winner, "loss": winning_loss, "runner_up": runner_up}

    pair = q, second, first
    difference = tally.paired.mean[pair]
    se = tally.paired.se[pair]
    have_same_samples = (tally.squared.count[q, [first, second]] == tally.paired.count[pair]).all()
    return {
        **who,
        "mse": mse[first],
        "difference": difference,
        "difference_se": se,
        "clear": bool(have_same_samples and difference > reach * se),
    }


def _place(cell: Cell) -> dict[str, Any]:
    truth = {f"true_{p}" if p in _COLUMNS else p: value for p, value in cell.truth.items()}
    return truth | {"scheme": str(cell.scheme), "n": cell.n}


@quietly
def _heavy(tally: Tally) -> Array:
    """Whether one replication makes up much of the variance of the MSE, and not by chance.

    The largest of R squared normal errors is about 2·log R times their mean.
    """
    used = tally.squared.count
    mse = tally.squared.mean
    dominant = (tally.worst - mse) ** 2 >= tally.squared.squares / _DOMINANT
    is_beyond_chance = tally.worst > _BEYOND_CHANCE * np.log(used) * mse
    return (used > 1) & ((dominant & is_beyond_chance) | np.isinf(mse))


def _rows(cell: Cell, tally: Tally) -> Iterator[dict[str, Any]]:
    truth = cell.true_values
    used = tally.error.count
    columns = {"mean": truth[:, None] + tally.error.mean, "mean_se": tally.error.se}
    for name, moments in (
        ("bias", tally.error),
        ("mse", tally.squared),
        ("length", tally.length),
        ("coverage", tally.covered),
    ):
        columns |= {name: moments.mean, f"{name}_se": moments.se}
    heavy = _heavy(tally)
    for q, quantity in enumerate(cell.quantities):
        for m, (estimator, loss) in enumerate(cell.methods):
            counts = zip(CAUSES, tally.failures[q, m], strict=True)
            yield {
                **_place(cell),
                "quantity": quantity,
                "estimator": estimator,
                "loss": loss,
                "truth": truth[q],
                **{name: values[q, m] for name, values in columns.items()},
                "heavy_tail": bool(heavy[q, m]),
                "used": int(used[q, m]),
                "failed": int(tally.failures[q, m].sum()),
                "why": "; ".join(f"{cause} ({count:,.0f})" for cause, count in counts if count),
            }


def _delta_method_notes(cell: Cell) -> list[str]:
    """That some intervals are the delta method's, though `lb.mle` never trusts it for this model.

    All the cells of a study have the same family, known parameters and estimators.
    """
    free = [name for name in cell.truth if name not in cell.known]
    thresholds = free_thresholds(inner(cell.family), free)
    affected = [name for name, estimator in cell.estimators.items() if uses_delta_method(estimator)]
    if not thresholds or not affected:
        return []
    return [
        f"The intervals of {' and '.join(affected)} are by the delta method, which does not hold "
        f"for {cell.family.name} with a free {' and '.join(thresholds)}. So their length and "
        "coverage are not those of lb.mle, which turns to the profile likelihood. To study its "
        "intervals, give as the estimator a function that calls lb.mle and returns (estimate, "
        "lower, upper) for each parameter; help(lb.study.MLE) shows one."
    ]


def summarise(cells: list[Cell], tallies: list[Tally]) -> Study:
    """The table, with a note on each reason for doubt."""
    pairs = list(zip(cells, tallies, strict=True))
    study = Study([row for cell, tally in pairs for row in _rows(cell, tally)])
    study._cells = [  # noqa: SLF001  (pandas makes the object, so there is no constructor to ask)
        _Tallied(_place(c), list(c.quantities), c.methods, c.replications, t) for c, t in pairs
    ]
    notes = _delta_method_notes(cells[0])
    failing = (study["failed"] > 0).sum()
    if failing:
        worst = study.loc[study["failed"].idxmax()]
        notes.append(
            f"Replications failed in {failing} of {len(study)} rows, most of all for "
            f"{worst['estimator']} at n = {worst['n']}: {worst['failed']:,} of "
            f"{cells[0].replications:,}; {worst['why']}. Those rows describe only the "
            "replications that succeeded, which can flatter an estimator."
        )
    bare = sum(((t.covered.count > 0) & (t.covered.count < t.error.count)).sum() for t in tallies)
    if bare:
        notes.append(
            f"In {bare} of {len(study)} rows some replications had an estimate but no interval. Length "
            "and coverage describe only the others."
        )
    heavy = study["heavy_tail"].sum()
    if heavy:
        notes.append(
            f"In {heavy} of {len(study)} rows (see heavy_tail) a single replication decides much "
            "of the MSE. Its standard error is then unreliable, and the true MSE may be infinite."
        )
    study.with_notes(notes)
    return study
