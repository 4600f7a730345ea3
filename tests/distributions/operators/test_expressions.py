"""Writing family expressions, and their parameters' names. The conformance suite has their values."""

import pytest

import lifebayes as lb


def test_functions_text_and_a_family_of_ones_own_agree():
    own = lb.define_family("mine", {"rate": "rate"}, cumulative_hazard=lambda t, rate: rate * t)
    made = lb.doa(lb.competing(**{"bearing wear": own, "surge": lb.cure("Weibull")}))
    assert made is lb.family(' DOA( competing("bearing wear" = mine,surge=cure(weibull)) )')
    assert made.parameters == (
        "p_doa",
        "rate_bearing_wear",
        "p_fail_surge",
        "shape_surge",
        "scale_surge",
    )
    assert lb.mixture(own, lb.threshold(own)).parameters == (
        "weight_1",
        "rate_1",
        "threshold_2",
        "rate_2",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cure(weibul)", "Did you mean 'weibull'"),
        ("cured(weibull)", "Did you mean 'cure'"),
        ("cure", "like cure\\(weibull\\)"),
        ("cure()", "expected a name"),
        ("cure(weibull", "closing bracket at the end"),
        ("cure(weibull) x", "nothing more"),
        ('competing("a=weibull)', "closing quote"),
        ("cure(weibull, gamma)", "takes 1 family"),
        ("mixture(weibull, weibull, weibull)", "nest"),
        ("mixture(a=weibull, b=weibull)", "only the parts of competing"),
        ("competing(a=weibull, gamma)", "all have names"),
        ("competing(a=weibull, a=gamma)", "each mode once"),
        ("cure(cure(weibull))", "called p_fail"),
        ("threshold(doa(weibull))", "doa must stand outside"),
        ("mixture(competing(weibull), gamma)", "outermost"),
        ("kumaraswami(lomax)", "Did you mean 'kumaraswamy'"),
        ("beta_g", r"like beta_g\(weibull\)"),
        ("inverse(weibull, gamma)", "takes 1 family"),
        ("gamma_g(cure(weibull))", r"like cure\(gamma_g\(weibull\)\)"),
        ("inverse(competing(weibull, threshold(gamma)))", "must stand inside threshold"),
        ("modi(mixture(weibull, gamma))", r"like mixture\(modi\(weibull\), weibull\)"),
        ("transmuted(competing(a=weibull, b=gamma))", "Apply it to each"),
        ("transmuted(competing(weibull))", "Apply it to each"),
        ("cure(" * 500, "no more than 8 levels"),
    ],
)
def test_bad_expressions(text, message):
    with pytest.raises(lb.InputError, match=message):
        lb.family(text)
