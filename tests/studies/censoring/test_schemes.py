"""The censoring schemes against theory."""

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes import studies as study
from lifebayes.studies.censoring.samples import draw

REACH = 4.5  # standard errors; chance exceeds it once in 150,000


@pytest.mark.parametrize(
    ("scheme", "failing"),
    [
        (study.Complete(), 1),
        (study.TypeI(0.5), -np.expm1(-1)),
        (study.TypeII(share=0.4), 0.4),
        (study.Progressive({10: [2, 0, 3, 1]}), 0.4),
        (study.Random(0.3), 0.7),
        (study.Random(ages=lb.family("exponential")(6)), 0.25),
    ],
    ids=str,
)
def test_schemes_censor_their_share_and_keep_the_hazard(scheme, failing):
    samples = draw(scheme, lb.family("exponential")(2), 10, 20_000, np.random.default_rng(0))
    assert (samples.count.sum(axis=1) == 10).all()
    failures = (samples.count * samples.failed).sum(axis=1)
    assert abs(failures.mean() - 10 * failing) <= REACH * stats.sem(failures)
    excess = failures - 2 * (samples.count * samples.time).sum(axis=1)  # a martingale
    assert abs(excess.mean()) < REACH * stats.sem(excess)


def test_type_ii_stops_at_an_order_statistic():
    life = lb.family("weibull")(2, 3)
    samples = draw(study.TypeII(4), life, 10, 5000, np.random.default_rng(0))
    assert stats.kstest(life.cdf(samples.time[:, -1]), stats.beta(4, 7).cdf).pvalue > 1e-5
