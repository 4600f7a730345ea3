"""What a study says of its own figures."""

import warnings

import pytest

import lifebayes as lb
from lifebayes import studies as study

THRESHOLD = "threshold(weibull)"
TRUTH = {"shape": 2, "scale": 100, "threshold": 200}


def said_of_the_delta_method(estimators, family=THRESHOLD, truth=TRUTH, sizes=40, **options):
    """The warnings on it, which must be the table's notes on it too."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = study.run(
            family, truth, sizes, estimators, replications=2, seed=0, workers=1, **options
        )
    said = [str(one.message) for one in caught if "delta method" in str(one.message)]
    assert said == [note for note in table.attrs["notes"] if "delta method" in note]
    return said, table


def test_delta_intervals_with_a_free_threshold_are_warned_of_once(tmp_path):
    estimators = {"by log": study.MLE(), "by Wald": study.MLE("wald")}
    for reused in (0, 2):
        said, table = said_of_the_delta_method(estimators, sizes=[40, 50], checkpoints=tmp_path)
        assert table.attrs["cells_reused"] == reused
        assert len(said) == 1
        assert "by log and by Wald" in said[0]
        assert "a function that calls lb.mle" in said[0]


@pytest.mark.parametrize(
    "design",
    [
        {"estimators": study.MLE(), "known": "threshold"},
        {"estimators": study.MLE(), "family": "weibull", "truth": {"shape": 2, "scale": 100}},
        {"estimators": lambda data: TRUTH},
    ],
    ids=["a known threshold", "no threshold", "no delta method"],
)
def test_nothing_is_said_where_the_delta_method_holds_or_is_not_used(design):
    assert said_of_the_delta_method(**design)[0] == []


@pytest.mark.slow
def test_the_remedy_gives_intervals_of_its_own():
    def as_single_fit(data):
        fit = lb.mle(data, THRESHOLD)
        return {name: (fit.params[name], *ends) for name, ends in fit.intervals().items()}

    said, table = said_of_the_delta_method([study.MLE(), as_single_fit])
    rows = table[table["quantity"] == "threshold"].set_index("estimator")
    assert "as_single_fit" not in said[0]
    assert rows["mean"]["as_single_fit"] == pytest.approx(rows["mean"]["MLE"])
    assert rows["length"]["as_single_fit"] > 0
    assert rows["length"]["as_single_fit"] != pytest.approx(rows["length"]["MLE"], rel=0.01)
