"""BUGS scripts give the densities that SciPy and JAGS give. Nothing here is compiled."""

import io
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import ancestors
from scipy import stats

import lifebayes as lb
from lifebayes.models.bugs.plan import plan
from lifebayes.models.bugs.reader import read
from lifebayes.models.bugs.script import load
from lifebayes.models.bugs.unrolling import unroll

SCRIPTS = Path(__file__).parents[1] / "bugs"
PAPER = Path(__file__).resolve().parents[4] / "shared" / "papers" / "compound_rayleigh.txt"
NA = np.nan


def reading(body, data=None, inits=None):
    text = body if "model" in body else f"model {{\n{body}\n}}"
    return read(io.StringIO(text), data, inits)


def at(model, **point):
    """The Deterministics, and the log density of the "data" and of "all", with no Jacobians."""
    model = remove_value_transforms(model)
    outputs = {d.name: d for d in model.deterministics}
    outputs = dict(zip(outputs, model.replace_rvs_by_values(list(outputs.values())), strict=True))
    outputs |= {"data": model.datalogp, "all": model.logp()}
    mode = Mode(linker="py", optimizer=None)
    function = pm.compile(
        model.value_vars, list(outputs.values()), mode=mode, on_unused_input="ignore"
    )
    with np.errstate(all="ignore"):
        values = function(*(np.asarray(point[v.name], v.dtype) for v in model.value_vars))
    return dict(zip(outputs, values, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted(SCRIPTS.glob("*.txt")), ids=lambda path: path.stem)
def test_logical_nodes_and_deviance_at_a_draw_from_jags(script):
    found = read(script, None, None)
    jags = pd.read_csv(script.with_suffix(".csv"), comment="#", index_col=0)["draw_1"]
    elements = [element for node in found.nodes.values() for element in node]
    point = {}
    for rv in found.model.free_RVs:
        labels = [e.label for e in elements if e.variable == rv.name]
        if not labels:  # a part of an array that is recorded whole
            node, place = rv.name.split("_")
            labels = [f"{node}[{place}]"]
        point[rv.name] = jags[labels].to_numpy().reshape(rv.type.shape)
    values = point | at(found.model, **point)
    ours = {e.label: np.ravel(values[e.variable])[e.position] for e in elements}
    ours.pop("period[1]", None)  # it never varies, so JAGS's answers lack it
    assert ours == pytest.approx(jags[list(ours)].to_dict(), rel=1e-9)
    if "C(" not in script.read_text():  # JAGS imputes censored values
        assert -2 * values["data"] == pytest.approx(jags["deviance"], rel=1e-9)


def test_censoring_is_not_normalised_and_truncation_is():
    life = stats.weibull_min(2, scale=0.5**-0.5)
    data = {"t": [1, NA, NA, NA], "lo": [0, 40, 0, 1], "hi": [99, 99, 0.5, 2], "u": [1.5, NA]}
    model = reading(
        """for (i in 1:4) { t[i] ~ dweib(2, rate) C(lo[i], hi[i]) }
        for (i in 1:2) { u[i] ~ dweib(2, rate) C(1.2,) T(1,) }
        w ~ dweib(2, rate) C(1,) T(0.5, 3)
        rate ~ dexp(1)""",
        data,
    ).model
    t = life.logpdf(1) - 800 + life.logcdf(0.5) + np.log(life.cdf(2) - life.cdf(1))
    u = life.logpdf(1.5) + life.logsf(1.2) - 2 * life.logsf(1)
    w = np.log((life.cdf(3) - life.cdf(1)) / (life.cdf(3) - life.cdf(0.5)))
    assert [rv.name for rv in model.free_RVs] == ["rate"]
    assert at(model, rate=0.5)["data"] == pytest.approx(t + u + w, rel=1e-12)


@pytest.mark.slow
def test_a_censored_value_that_is_read_has_its_plain_density():
    model = reading(
        """for (i in 1:3) { x[i] ~ dgamma(2, rate) I(2,) }
        total <- sum(x[])
        rate ~ dnorm(0, 1) I(0,)""",
        {"x": [3, NA, NA]},
    ).model
    found = at(model, rate=0.7, x_2_to_3=[2.5, 6])
    wanted = stats.gamma(2, scale=1 / 0.7).logpdf([3, 2.5, 6]).sum() + stats.halfnorm.logpdf(0.7)
    assert (found["all"], found["total"]) == pytest.approx((wanted, 11.5))
    assert at(model, rate=0.7, x_2_to_3=[1.9, 6])["all"] == -np.inf


@pytest.mark.parametrize(
    ("call", "law"),
    [
        ("dnorm(a, 4)", stats.norm(1.5, 0.5)),
        ("dgumbel(a, 4)", stats.gumbel_r(1.5, 0.25)),
        ("dlog.weib(a, 0.5)", stats.gumbel_l(1.5, 0.5)),
        ("dgen.exp(a, 2)", stats.exponweib(1.5, 1, scale=0.5)),
        ("dlomax(a, 2)", stats.lomax(1.5, scale=0.5)),
        ("dpois(a)", stats.poisson(1.5)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_functions_of_a_node_and_censoring(call, law):
    model = reading(
        f"""for (i in 1:2) {{ x[i] ~ {call} C(c[i],) }}
        a ~ dunif(1, 2)
        f <- density(x[1], 2); F <- cumulative(x[1], 2); S <- R(x[2], x[1]); h <- hrf(x[1], 2)""",
        {"x": [2, NA], "c": [0, 4]},
    ).model
    found, step = at(model, a=1.5), call == "dpois(a)"
    f = (law.pmf if step else law.pdf)(2)
    wanted = {"f": f, "F": law.cdf(2), "S": law.sf(2), "h": f / law.sf(2 - step)}
    wanted["data"] = np.log(f) + law.logsf(4 - step)
    assert {name: found[name] for name in wanted} == pytest.approx(wanted, rel=1e-8)


def test_bounded_priors_have_their_density_and_a_start():
    model = reading(
        """a ~ dgamma(0.001, 0.001) T(, 100); b ~ dflat() T(0,); c ~ dlog.weib(a, 2) T(0, b)
        d ~ dunif(0, 4) I(3, 9); s ~ dt(0, 1, 1) T(0,)
        n ~ dbin(0.4, 9) T(1.5,); y ~ dnorm(c, 1) T(a,)""",
        {"y": 2},
    ).model
    a, c, n = stats.gamma(0.001, scale=1000), stats.gumbel_l(1.5, 2), stats.binom(9, 0.4)
    wanted = a.logpdf(1.5) - a.logcdf(100) + c.logpdf(1) - np.log(c.cdf(3) - c.cdf(0))
    wanted += (
        stats.halfcauchy.logpdf(3)
        + n.logpmf(2)
        - n.logsf(1)
        + stats.truncnorm(0.5, np.inf, 1).logpdf(2)
    )
    assert at(model, a=1.5, b=3, c=1, d=3.5, n=2, s=3)["all"] == pytest.approx(wanted)


def test_the_density_of_a_node_that_two_statements_define():
    body = """x[2] ~ dexp(a); x[1] ~ dexp(2 * a); x[3] ~ dexp(3 * a); a ~ dexp(1)
        for (i in 1:3) { f[i] <- density(x[i], x[i]) }"""
    found = at(reading(body, {"x": [1, 2, 0]}).model, a=0.5)
    wanted = stats.expon(scale=1 / np.array([1, 0.5, 1.5])).pdf([1, 2, 0])
    assert found["f"] == pytest.approx(wanted)
    assert found["data"] == pytest.approx(np.log(wanted).sum())


def test_ragged_loops_and_slices_in_any_order():
    model = reading(
        """for (g in 1:G) {
          for (i in first[g] : first[g + 1] - 1) { y[i] ~ dloglik(-b[i] * g) }
          total[g] <- sum(b[first[g] : first[g + 1] - 1])
          low[g] <- ranked(b[first[g] : first[g + 1] - 1], 1)
          place[g] <- rank(b[first[g] : first[g + 1] - 1], 2)
          centre[g] <- mean(b[first[g] : first[g + 1] - 1])
          first[g + 1] <- first[g] + size[g]
        }
        for (i in 1 : first[G + 1] - 1) { b[6 - i] ~ dnorm(i, 1) }
        for (i in 1:0) { never[i] <- b[i] }
        first[1] <- 1
        G <- 2""",
        {"size": [2, 3]},
    ).model
    b = np.array([4.0, 1, 3, 7, 2])
    found = at(model, b=b)
    rows = [found[name].tolist() for name in ("total", "low", "place", "centre")]
    assert rows == [[5, 12], [1, 2], [1, 3], [2.5, 4]]
    assert found["all"] == pytest.approx(stats.norm([5, 4, 3, 2, 1]).logpdf(b).sum() - 29)


def test_unknown_indexes_into_a_matrix():
    model = reading(
        """for (i in 1:3) { z[i] ~ dcat(p[i,]); y[i] ~ dnorm(m[i, z[i]] + m[k + 1, z[i]], 1) }
        for (j in 1:2) { for (i in 1:3) { m[i, j] ~ dnorm(10 * i + j, 1) } }
        k ~ dbern(0.2)""",
        {"y": [0, 1, 2], "z": [NA, 2, NA], "p": [[1, 3], [1, 1], [4, 1]]},
    ).model
    m = np.array([[1.0, 2], [3, 5], [7, 11]])
    wanted = stats.norm([2 + 5, 5 + 5, 7 + 3]).logpdf([0, 1, 2]).sum() + np.log(
        0.75 * 0.5 * 0.8 * 0.2
    )
    wanted += stats.norm([[11, 12], [21, 22], [31, 32]]).logpdf(m).sum()
    assert at(model, z_1_to_3=[2, 1], m=m, k=1)["all"] == pytest.approx(wanted)


def test_a_recursion_through_two_nodes():
    model = reading(
        """for (i in 2:4) { x[i] ~ dnorm(m[i], 1); m[i] <- x[i - 1] / 2 }
        for (i in 1:4) { y[i] ~ dnorm(x[i], 1) }
        x[1] ~ dnorm(0, 1)""",
        {"y": [0, 0, 0, 0]},
    ).model
    x = np.array([1.0, 3, -2, 5])
    found = at(model, **{f"x_{i + 1}": value for i, value in enumerate(x)})
    wanted = stats.norm.logpdf(x - np.r_[0, x[:-1] / 2]).sum() + stats.norm.logpdf(x).sum()
    assert found["all"] == pytest.approx(wanted)
    assert found["x"].tolist() == x.tolist()


def test_a_node_that_only_renames_another_is_listed():
    nodes = reading("b <- a; a ~ dnorm(0, 1); y ~ dnorm(b, 1); c[2] <- a", {"y": 1}).nodes
    assert [(e.label, e.variable) for (e,) in nodes.values()] == [
        ("a", "a"),
        ("b", "b"),
        ("c[2]", "c"),
    ]


def test_the_graph_does_not_grow_with_the_rows():
    def size(n):
        body = """for (i in 1:N) { y[i] ~ dpois(m[i]); log(m[i]) <- inprod(b[], x[i,]) + u[g[i]] }
            for (k in 1:2) { b[k] ~ dnorm(0, 1) }
            for (k in 1:3) { u[k] ~ dnorm(0, 1) }"""
        rows = np.arange(n)
        data = {"N": n, "y": rows % 4, "g": rows % 3 + 1, "x": np.c_[rows, rows % 2] / n}
        model = reading(body, data).model
        assert list(model.named_vars) == ["b", "u", "m", "y"]
        return len(list(ancestors(model.observed_RVs)))

    assert size(1000) == size(10)


def test_the_papers_script_as_printed():
    if not PAPER.exists():
        pytest.skip("../shared/papers is absent")
    text = PAPER.read_text("utf-8")
    text = text[text.index("OpenBUGS script for") :].partition("We assume")[0]
    with pytest.warns(lb.AnalysisWarning, match="bundled data set bladder_remission"):
        model = lb.read_bugs(io.StringIO(text))
    assert model.lifebayes_starts == [
        {"alpha": 1, "beta": 0.1, "lambda": 1},
        {"alpha": 5, "beta": 0.5, "lambda": 5},
    ]
    x, law = (
        lb.datasets.load("bladder_remission").times,
        stats.burr12(1.4, 2, 0, 0.03 ** (-1 / 1.4)),
    )
    found = at(model, **{"alpha": 2, "beta": 0.03, "lambda": 1.4})
    priors = stats.gamma(0.001, scale=1000).logpdf([2, 1.4]).sum() - np.log(5)
    assert found["all"] == pytest.approx(law.logpdf(x).sum() + priors)
    assert found["f"] == pytest.approx(law.pdf(x))
    assert found["reliability"] == pytest.approx(law.sf(x))


SIMPLE = "model {\nfor (i in 1:N) { x[i] ~ dexp(a) }\na ~ dgamma(1, 1)\n}\n"


@pytest.mark.parametrize(
    ("rest", "data"),
    [
        ("list(N=3, x=c(1, 2.5, 3E0))\nlist(a=2)", None),
        ("# Inits\nlist(a=2)\n# Data\nlist(N=3L, c(1, 2.5, 3),)", None),
        ("Data: list(N=3)\nx[]\n1\n2.5 # a note\n3\nEND\nInitial values\nlist(a=2)", None),
        ("list(a=2)", {"N": 3, "x": pd.Series([1, 2.5, 3])}),
        ("list(N=3, c(1,...,3))\nlist(a=2)", [pd.DataFrame({"x": [1, 2.5, 3]})]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_where_data_and_starts_may_stand(rest, data, encoding):
    script = load(io.BytesIO((SIMPLE + rest).replace("\n", "\r\n").encode(encoding)), data, None)
    assert {name: given.values.tolist() for name, given in script.data.items()} == {
        "N": 3,
        "x": [1, 2.5, 3],
    }
    assert [float(start.arrays["a"].values) for start in script.starts] == [2]


def test_a_table_with_a_matrix():
    table = io.StringIO("y[,2] n[] y[,1]\n1 2 3\n4 NA 6\nEND\n")
    data = load(io.StringIO(SIMPLE), table, None).data
    np.testing.assert_array_equal(data["y"].values, [[3, 1], [6, 4]])
    np.testing.assert_array_equal(data["n"].values, [2, NA])


def test_starts_with_gaps():
    body = "b[1] <- 0; for (i in 2:3) { b[i] ~ dnorm(7, 1) }; k ~ dcat(p[]); y ~ dnorm(b[k], 1)"
    model = reading(body, {"y": 1, "p": [1, 1, 1]}, {"b": [None, 2, None], "k": 3}).model
    (start,) = model.lifebayes_starts
    assert {name: value.tolist() for name, value in start.items()} == {"k": 3, "b_2_to_3": [2, 7]}


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (SIMPLE + "list(N=2, x=c(1, 2, 3))", r"leaves out 1 value.*x\[3\]"),
        (SIMPLE + "list(N=2, x=c(1, 2), A=1)", "does not use A"),
        (SIMPLE + "list(N=2)", "from the prior"),
        (
            SIMPLE.replace("(a)", "(a) C(c[i],)") + "list(N=2, x=c(1, 2), c=c(0, 2))",
            "count as failures",
        ),
    ],
)
def test_doubts(text, doubt):
    with pytest.warns(lb.AnalysisWarning, match=doubt):
        lb.read_bugs(io.StringIO(text))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("if (a > 1) { b <- 1 }", "cannot read the model"),
        ("b <- __import__('os')", "cannot read the model"),
        ("b <- cut(a)", "function cut is not offered"),
        ("b <- pow(a)", "takes 2"),
        ("sqrt(b) <- a", "cannot stand to the left"),
        ("b ~ dnrom(0, 1)", "Did you mean dnorm"),
        ("b ~ dweibull(1, 1)", r"Use dweib\(v, lambda\)"),
        ("b ~ dnorm(0)", r"Write dnorm\(mu, tau\)"),
        ("b ~ dnorm(0, 0)", "tau in .* is 0, but it must be above 0"),
        ("b ~ dunif(2, 1)", "above a"),
        ("b ~ dnorm(x[], 1)", "must be one number"),
        ("b ~ dnorm(B, 1)", "B is neither defined nor in the data"),
        ("a ~ dexp(2)", "also defined on line 2"),
        ("x[1] <- 3", "also defined in the data"),
        ("for (i in 1:2) { b <- a * i }", "another pass"),
        ("for (i in 1:4) { x[i] ~ dexp(a) }", "is 4 at i = 4, but it must be from 1 to 3"),
        ("for (i in 1:2) { b[i] <- x[i - 1] }", "is 0 at i = 1"),
        ("b <- x[1.5]", "whole number"),
        ("b <- x[1, 1]", "2 index"),
        ("b <- a * x[3]", r"x\[3\] is needed"),
        ("b <- log(x[1] - 2)", "log of -1 has no value"),
        ("b <- inprod(x[1:2], x[1:1])", "differ in size"),
        ("b <- ranked(x[1:2], 3)", "from 1 to 2"),
        ("x[2] ~ dpois(a)", "is 2.5, but it must be a whole number"),
        ("x[2] ~ dbeta(a, 1)", "a value that dbeta can take"),
        ("x[1] ~ dexp(a) C(2,)", "Write NA for a censored value"),
        ("x[1] ~ dexp(a) T(2,)", r"within its bounds in T"),
        ("x[3] ~ dexp(1) C(a,)", "the data must fix it"),
        ("x[3] ~ dexp(a) C(2, 1)", "above the lower one"),
        ("b <- a; b ~ dnorm(0, 1)", "from data alone"),
        ("b <- c + a; c ~ dnorm(b, 1)", "depends on itself"),
        ("b ~ dexp(density(b, 1))", "among the parameters"),
        ("b ~ dexp(1) T(1,); c <- R(b, 2)", "truncated"),
        ("b <- R(x[1], 2)", "has none"),
        ("k ~ dpois(1); b <- c[k]; c[1] <- 1", "may not be a whole number from 1 to 1"),
        ("for (i in 1:a) { b[i] <- 1 }", "the data must fix it"),
        ("for (i in 1:1.0E9) { b[i] <- a }", "the limit is 1,000,000"),
        ("b[1.0E12] <- a", "the limit is 10,000,000"),
        ("b <- " + "-" * 5000 + "a", "nested more than 100"),
        ("".join(f"for (i{n} in 1:1) " for n in range(11)) + "b <- a", "nested more than 10"),
        ("b[1] <- a; for (i in 2:60) { b[i] ~ dnorm(b[i - 1], 1) }", "more than 50 steps"),
        ("b[1] <- 1; for (i in 2:3000) { b[i] <- b[i - 1] }", "2,000 steps"),
        ("x[2] ~ dunif(0, a)", r"x\[2\] has no positive, finite density at the default start"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals_name_the_line(line, message):
    with pytest.raises(lb.InputError, match=f"^Line 3: .*{message}"):
        reading(f"a ~ dexp(1)\n{line}", {"x": [1, 2.5, NA]} if "x[" in line else None)


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("list(N=2,\nx=c(1,\n2 3))", "Line 7: value 2 of x is '2 3'"),
        ("list(N=2, x=structure(c(1, 2), .Dim=c(2, 1)))", "Line 5: .*column by column"),
        ("list(N=2, x=structure(.Data=c(1, 2), .Dim=c(2, 2)))", "Line 5: x has 2 values"),
        ("list(N=2)\nx[]\n1\n2 3\nEND", "Line 8: the row is '2 3'"),
        ("list(N=2, X=c(1, 2))", "does not use X, and observes nothing"),
        ("list(N=9, c(1, ..., 2))", "Line 5: '...' leaves out"),
        ("list(N=2)\nlist(x=c(1, 2))", "Line 6: the list may hold data or starts"),
        ("list(N=2, x=c(1, 2), a=1)", "no unknown"),
        ("list(N=2, x=c(1, 2))\nlist(A=1)", "Line 6: a start is given for A"),
        ("list(N=2, x=c(1, 2))\nlist(a=c(1, 2))", "Line 6: the start of a has 2"),
        ("list(N=2, x=c(1, 2))\nlist(a=1, x=c(1, NA))", r"Line 6: .*x\[1\], which is data"),
        ("list(N=2, x=c(1, 2))\nlist(a=-1)", r"Line 3: a has no .* \(Line 6\)"),
        ("list(N=2, x=c(1, 2))\nResults", "Line 6: cannot read 'Results'"),
    ],
)
def test_bad_data_and_starts(rest, message):
    with pytest.raises(lb.InputError, match=message):
        reading(SIMPLE + rest)


TOKENS = [
    re.findall(r"[\w.]+|<-|\s+|.", path.read_text()) for path in sorted(SCRIPTS.glob("*.txt"))
]


@settings(max_examples=100)
@given(st.data())
def test_a_damaged_script_gives_a_plan_or_an_input_error(data):
    tokens = list(TOKENS[data.draw(st.integers(0, len(TOKENS) - 1))])
    places = [place for place, token in enumerate(tokens) if token.strip()]
    tokens[data.draw(st.sampled_from(places))] = data.draw(
        st.sampled_from(["", "0", "NA", *tokens])
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            script = load(io.StringIO("".join(tokens)), None, None)
            plan(unroll(script), script)
        except lb.InputError:
            pass
