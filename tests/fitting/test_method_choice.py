"""Which methods are tried for what, and that one module decides it."""

import re
from pathlib import Path

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.fitting.method_choice import AS_ANY_FIT, Purpose, Shortlist, shortlist, try_in_turn
from lifebayes.models.specify import specify

ROOT = Path(__file__).resolve().parents[2]
Q, IS, NUTS = "quadrature", "importance", "nuts"
COLUMNS = (Purpose.FIT, Purpose.FIT_WITH_CHAIN_SETTINGS, Purpose.RANKING, Purpose.REPLICATION)
CHOICES = {
    ("weibull", 30): ([NUTS], [NUTS], [Q], [Q, IS]),
    ("weibull", 4999): ([NUTS], [NUTS], [Q], [Q, IS]),
    ("weibull", 5000): ([Q], [Q], [Q], [Q, IS]),
    ("cure(weibull)", 30): ([NUTS], [NUTS], [Q, IS, NUTS], [Q, IS]),
    ("mixture(weibull, weibull)", 30): ([IS, NUTS], [NUTS], [IS, NUTS], [IS]),
    # So many rows are condensed into a sum that is short enough to temper.
    ("mixture(weibull, weibull)", 5000): ([IS, NUTS], [NUTS], [IS, NUTS], [IS]),
}


@pytest.mark.parametrize(("family", "rows"), CHOICES)
def test_the_table_of_choices(family, rows):
    target = specify(np.arange(1.0, rows + 1), family).target
    chosen = {purpose: shortlist(target, purpose).methods for purpose in Purpose}
    assert tuple(chosen[purpose] for purpose in COLUMNS) == CHOICES[family, rows]
    without_chains = chosen[Purpose.REPLICATION]
    assert chosen[Purpose.REPLACEMENT] == chosen[Purpose.PRIOR_SENSITIVITY] == without_chains
    assert chosen[Purpose.DOSSIER] == [*without_chains, AS_ANY_FIT]
    assert chosen[Purpose.OWN_MODEL] == [NUTS]


def tried(outcomes, **rules):
    """The result, where each method raises or returns its outcome and only "good" is good."""

    def attempt(method):
        if isinstance(outcomes[method], Exception):
            raise outcomes[method]
        return outcomes[method]

    return try_in_turn(Shortlist(list(outcomes), **rules), attempt, lambda x: x == "good")


def test_the_first_good_result_or_else_the_first():
    assert tried({Q: lb.InputError("no"), IS: "poor", NUTS: "good"}) == "good"
    assert tried({Q: "poor", IS: "worse", NUTS: lb.InputError("no")}) == "poor"


def test_the_last_resort_is_only_for_want_of_any_result():
    assert tried({IS: "poor", AS_ANY_FIT: "good"}) == "poor"
    assert tried({IS: lb.InputError("no"), AS_ANY_FIT: "good"}) == "good"


def test_which_refusal_is_raised():
    refusals = {Q: lb.InputError("first"), IS: lb.InputError("last")}
    with pytest.raises(lb.InputError, match="last"):
        tried(refusals)
    with pytest.raises(lb.InputError, match="first"):
        tried(refusals, raises_first_refusal=True)
    improper = {Q: lb.NoEstimateError("improper"), IS: "good"}
    assert tried(improper) == "good"
    with pytest.raises(lb.NoEstimateError):
        tried(improper, no_estimate_is_final=True)


def test_nothing_else_chooses():
    """A method may ask what it can do. A study asks once, to learn which moments a chain's posterior has."""
    askers = [
        file.relative_to(ROOT).as_posix()
        for layer in ("fitting", "results", "studies", "reports", "api")
        for file in (ROOT / layer).rglob("*.py")
        if file.name != "method_choice.py"
        for _ in re.findall(r"\bcan_(?:integrate|temper)\(", file.read_text("utf-8"))
    ]
    assert [name.split("/")[0] for name in askers] == ["studies"]
