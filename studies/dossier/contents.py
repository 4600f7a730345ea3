"""`Dossier`: everything that a paper on a new distribution computes, for one family and one data set.

A part that cannot be had leaves its reason in `gaps`, and the rest go on.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from lifebayes.core.arguments import whole
from lifebayes.core.cores import usable_cores
from lifebayes.core.errors import AnalysisWarning, InputError
from lifebayes.core.public import inner
from lifebayes.core.tables import Table
from lifebayes.distributions.family import Family
from lifebayes.inference.backends.switch import carrying_backend
from lifebayes.inference.progress import progress_bar
from lifebayes.models.specification import Specification
from lifebayes.results.comparison.nested import Ratio, likelihood_ratio, special_cases
from lifebayes.results.comparison.ranking import compare, scored
from lifebayes.results.comparison.rivals import posterior_of, rivals_of, verdict
from lifebayes.results.diagnostics.goodness_of_fit import goodness_of_fit
from lifebayes.results.estimators import side_by_side
from lifebayes.results.estimators.mle import MLE
from lifebayes.results.estimators.side_by_side import DISTANCES, EXPANSIONS, Answer
from lifebayes.results.fit import BayesianFit
from lifebayes.results.key_figures import FORMAT, posterior_part
from lifebayes.studies.dossier import family_properties
from lifebayes.studies.dossier.study_at_fit import is_quick, study_at
from lifebayes.studies.results import Study

FEWEST = 40
"""With fewer replications, a 95% bootstrap interval has no ends."""
_FEWEST_TESTS = 49  # the least p is then 0.02
_USUAL_UNITS = 500
"""With more units, the bootstraps and tests get fewer replications in proportion."""
Job = Callable[[], Any]


@dataclass(frozen=True)
class Effort:
    """The replications of the study, of each bootstrap interval and of each test."""

    study: int
    intervals: int
    tests: int
    brief: bool = False
    """Whether the study is cut down, because a fit is slow."""

    @classmethod
    def of(cls, spec: Specification, asked: int | None) -> Effort:
        """By default it follows the cost of a fit, and never the clock, so that a seed repeats."""
        if asked is not None:
            return cls(whole("replications", asked, FEWEST), asked, asked)
        target = spec.factored
        usual = 500 if is_quick(spec) else {1: 200, 2: 200, 3: 80}.get(target.size, FEWEST)
        usual = FEWEST if target.likelihood.family.is_field_model else usual
        affordable = round(usual * min(1, _USUAL_UNITS / spec.data.units))
        brief = usual == FEWEST
        if affordable < FEWEST / 2:
            return cls(usual, 0, 0, brief)
        return cls(usual, max(affordable, FEWEST), max(affordable, _FEWEST_TESTS), brief)


class Dossier:
    """See `lifebayes.dossier`."""

    def __init__(
        self,
        spec: Specification,
        priors: Mapping[str, Any] | None,
        rivals: str | Sequence[str | Family] | None,
        replications: int | None,
        seed: int,
        workers: int | None,
        progress: bool | None,
    ) -> None:
        self.spec = spec
        self.seed = whole("seed", seed, 0)
        self.effort = Effort.of(spec, replications)
        self._workers = usable_cores() if workers is None else whole("workers", workers)
        self.cases = special_cases(spec, priors)
        self.rivals = rivals_of(spec, rivals)
        lacking = spec.lacking()
        if lacking:
            raise InputError(
                f"The data are {spec.data}. With {lacking}, no family can be judged on them. For a "
                "bound on the life, use fit with priors."
            )
        self.gaps: dict[str, str] = {}
        self.mle: MLE | None = None
        self.fit: BayesianFit | None = None
        self.ranking: Table | None = None
        self.study: Study | None = None
        self.answers: dict[str, Answer] = {}
        self.ratios: dict[str, Ratio] = {}
        self.tests: Table | None = None
        self.losses: dict[str, dict[str, float]] = {}
        self.intervals: dict[str, Any] = {}
        self.hazard_shapes: dict[str, float] = {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AnalysisWarning)  # each result keeps its own
            self._estimate(progress)
            self._describe()
            with self._part("study"):
                self.study = study_at(
                    spec,
                    self.values,
                    priors,
                    on_ridge=not self.at_mle,
                    brief=self.effort.brief,
                    replications=self.effort.study,
                    seed=seed,
                    workers=workers,
                    progress=progress,
                )
        self.verdict = verdict(spec.family.name, self.ranking, self.ratios)

    @contextmanager
    def _part(self, name: str) -> Iterator[None]:
        try:
            yield
        except InputError as reason:
            self.gaps[name] = str(reason)

    def _jobs(self) -> dict[tuple[str, str], Job]:
        """What refits many data sets, and needs no posterior."""
        spec = self.spec
        effort = self.effort
        jobs: dict[tuple[str, str], Job] = {}
        if self.mle:
            best = inner(self.mle).found
            for label, case in self.cases.items():
                jobs["ratio", label] = partial(
                    likelihood_ratio, best, case, effort.tests, self.seed
                )
            jobs["tests", "MLE"] = partial(goodness_of_fit, spec, best, effort.tests, self.seed)
        for name, method in DISTANCES.items():
            jobs["answer", name] = partial(
                side_by_side.by_distance, spec, method, effort.intervals, self.seed
            )
        for name in EXPANSIONS:
            jobs["answer", name] = partial(side_by_side.by_expansion, spec, name)
        return jobs

    def _estimate(self, progress: bool | None) -> None:
        with self._part("MLE"):
            self.mle = MLE(self.spec)
        jobs = self._jobs()
        others = self.cases | self.rivals
        title = f"Fitting {self.spec.family.name} and its rivals"
        with progress_bar(title, len(jobs) + len(others), progress) as show:
            tick = show or (lambda _: None)
            pool = Parallel(min(self._workers, len(jobs)), return_as="generator", batch_size=1)
            done = pool(delayed(carrying_backend(_done))(job) for job in jobs.values())
            self.answers["MLE"] = (
                side_by_side.by_likelihood(self.mle)
                if self.mle
                else Answer(notes=[self.gaps["MLE"]])
            )
            with self._part("posterior"):
                self.fit = posterior_of(self.spec, self.seed)
            fits = {}
            if self.fit:
                with self._part("score for the family itself"):
                    fits[self.spec.family.name] = scored(self.fit)
            for i, (label, spec) in enumerate(others.items(), 1):
                with self._part(f"comparison with {label}"):
                    fits[label] = scored(posterior_of(spec, self.seed, draws=1000))
                tick(i)
            with self._part("comparison"):
                self.ranking = compare(fits, seed=self.seed, goodness_of_fit=0) if fits else None
            for i, ((kind, name), result) in enumerate(zip(jobs, done, strict=True), 1):
                self._keep(kind, name, result)
                tick(len(others) + i)
        if not (self.mle or self.fit):
            raise InputError(
                f"{self.gaps['MLE']} Nor is there a posterior. {self.gaps['posterior']}"
            )
        if self.fit:
            self.answers["Bayes"] = side_by_side.by_posterior(self.fit)
            self.losses = side_by_side.under_losses(self.fit)

    def _keep(self, kind: str, name: str, result: Any) -> None:
        if isinstance(result, InputError):
            self.gaps[f"test of {name}"] = str(result)
        elif kind == "tests":
            self.tests = result
        elif kind == "ratio":
            self.ratios[name] = result
        else:
            self.answers[name] = result

    def _describe(self) -> None:
        """At the MLE if that is one point inside the parameter space, and else at the posterior's peak."""
        self.at_mle = self.mle is not None and (
            inner(self.mle).found.ridges is None or not self.fit
        )
        if self.mle and self.at_mle:
            values = inner(self.mle).found.central()
        else:
            assert self.fit
            target, peaks = inner(self.fit).found.located
            values = target.parameters.values(peaks.z[0])
        family = self.spec.likelihood.family
        self.values = {name: float(values[name]) for name in family.kinds}
        self.loglik = side_by_side.scores_at(self.spec, self.values)["loglik"]
        self.member = family_properties.StatisticalProperties.of(family, self.values)
        self.life = life = family.at(self.values)
        self.by_share = family_properties.by_share(life)
        self.by_rank = family_properties.by_rank(life, self.spec.data)
        self.examples = family_properties.examples(family, self.spec.parameters.fixed)
        if self.fit:
            self.intervals, self.hazard_shapes = family_properties.uncertain(self.fit)

    @property
    def warnings(self) -> list[str]:
        """The doubts about the data, the MLE and the posterior, and the parts that are missing."""
        doubts = list(self.spec.observed.doubts)
        for fit in (self.mle, self.fit):
            if fit:
                doubts += fit.warnings
        for part, why in self.gaps.items():
            doubts.append(why if part == "MLE" else f"There is no {part}. {why}")
        return list(dict.fromkeys(doubts))

    def document(self) -> dict[str, Any]:
        """What `lifebayes dossier --json` prints."""
        data, member = self.spec.data, self.member
        return {
            "format": FORMAT,
            "family": self.spec.family.name,
            "fixed": self.spec.parameters.fixed,
            "data": {"units": data.units, "failures": data.failures, "sha256": data.digest},
            "seed": self.seed,
            "effort": asdict(self.effort),
            "warnings": self.warnings,
            "verdict": asdict(self.verdict),
            "fitted": {"by": "mle" if self.at_mle else "posterior peak", "params": self.values},
            "properties": member.properties | {"hazard": member.hazard, "turns": member.turns},
            "estimators": {name: asdict(answer) for name, answer in self.answers.items()},
            "goodness_of_fit": None if self.tests is None else self.tests.to_dict("index"),
            "posterior": self.fit and posterior_part(self.fit),
            "losses": self.losses,
            "study": None if self.study is None else self.study.to_dict("records"),
            "ranking": None if self.ranking is None else self.ranking.to_dict("index"),
            "likelihood_ratios": {name: asdict(ratio) for name, ratio in self.ratios.items()},
        }


def _done(job: Job) -> Any:
    """A job's result, or the reason that it has none."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", AnalysisWarning)
        try:
            return job()
        except InputError as reason:
            return reason
