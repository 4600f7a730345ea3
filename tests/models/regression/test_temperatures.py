"""arrhenius() reads a temperature on the scale that the formula or the header names."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes.core.public import inner
from lifebayes.data.temperatures import scale_named
from lifebayes.data.tidy import tidy_table

FIXTURES = Path(__file__).parents[2] / "data" / "fixtures"
HOURS, KELVIN = np.loadtxt(FIXTURES / "kelvin.csv", delimiter=",", skiprows=1).T
ENERGY, B10_AT_298 = 0.6953, 96_020
ON_SCALE = {
    "K": lambda kelvin: kelvin,
    "C": lambda kelvin: kelvin - 273.15,
    "F": lambda kelvin: kelvin * 9 / 5 - 459.67,
    "R": lambda kelvin: kelvin * 9 / 5,
}
HEADERS = {
    "K": "Temperature (K); T[K]; T/K; temp_k; TempK; TK; Tj_K; kelvin; Temp in K; °K; temp, K",
    "F": "T (°F); temp ºF; ℉; degF; oven_deg_f; Temp (degrees F); tempf; T_F; Fahrenheit; T Â°F",
    "R": "Rankine; T (°R); temp_degR",
    "C": "temp_C; Oven F (°C); celsius; ℃; Temperatur [Grad C]",
    None: "temp; T; rack; peak; T_ref; T_f; t_r; chamber; degradation; temp_of_tank; STACK; Oven F",
}


def mle(name, values, formula):
    return lb.mle({"hours": HOURS, name: values}, "weibull", formula=formula)


@pytest.mark.parametrize("letter", HEADERS)
def test_headers_name_their_scale(letter):
    for header in HEADERS[letter].split("; "):
        assert getattr(scale_named(header), "letter", None) == letter, header


@pytest.mark.parametrize(
    ("name", "letter", "formula"),
    [
        ("Temperature (K)", "K", "arrhenius(`Temperature (K)`)"),
        ("T (°F)", "F", "arrhenius( `T (°F)` )"),
        ("rankine", "R", "arrhenius(I(rankine))"),
        ("temp", "C", "arrhenius(temp)"),
        ("temp", "K", "arrhenius(temp, unit='K')"),
        ("oven temp", "F", 'arrhenius(`oven temp`, unit="°F")'),
        ("temp_K", "C", "arrhenius(temp_K, unit='C')"),
        ("temp_K", "K", "arrhenius(temp_K - 273.15)"),
        ("temp_F", "F", "arrhenius((temp_F - 32) / 1.8)"),
    ],
)
def test_every_scale_gives_the_same_energy_and_life(name, letter, formula):
    fit = mle(name, ON_SCALE[letter](KELVIN), formula)
    design = inner(fit).spec.design
    assert "unit" not in design.names[0]
    assert fit.params[design.names[0]] == pytest.approx(ENERGY, abs=5e-5)
    b10 = fit.quantile(0.1, {name: ON_SCALE[letter](298)})
    assert b10.estimate == pytest.approx(B10_AT_298, abs=1)
    assert fit.warnings == []
    assert any(note.startswith("arrhenius() takes") for note in fit.summary().attrs["notes"])


def test_a_row_of_units_gives_the_scale_and_the_tidy_table_keeps_it():
    rows = "".join(f"{h:g},{ON_SCALE['F'](k):.2f}\n" for h, k in zip(HOURS, KELVIN, strict=True))
    data = lb.read(io.StringIO(f"time,temp\nh,°F\n{rows}"))
    fit = lb.mle(data, "weibull", formula="arrhenius(temp)")
    assert fit.params["arrhenius(temp)"] == pytest.approx(ENERGY, abs=5e-5)
    assert "temp (°F)" in tidy_table(data)


@pytest.mark.parametrize(
    ("name", "values", "formula", "remedy"),
    [
        ("temp", KELVIN, "arrhenius(temp)", "arrhenius(temp, unit='K')"),
        ("temp", (KELVIN - 273) * 1.8 + 32, "arrhenius(temp)", "arrhenius(temp, unit='F')"),
        ("kelvin", KELVIN - 273, "arrhenius(kelvin)", "arrhenius(kelvin, unit='C')"),
        ("T_F", KELVIN - 200, "arrhenius(T_F + 9)", "arrhenius(T_F + 9, unit='F')"),
    ],
)
def test_values_on_another_scale_raise_a_doubt_that_its_remedy_settles(
    name, values, formula, remedy
):
    (doubt,) = mle(name, values, formula).warnings
    assert f"Write {remedy}" in doubt
    assert mle(name, values, remedy).warnings == []


@pytest.mark.parametrize(
    ("letter", "argument"),
    [("C", "temp + 273.15"), ("F", "(temp + 459.67) / 1.8"), ("F", "(temp - 32) / 1.8 + 273.15")],
)
def test_a_conversion_to_kelvin_is_doubted(letter, argument):
    values = ON_SCALE[letter](KELVIN)
    (doubt,) = mle("temp", values, f"arrhenius({argument})").warnings
    remedy = doubt.partition("Write ")[2].partition(" in the formula")[0]
    mended = mle("temp", values, remedy)
    assert mended.params[inner(mended).spec.design.names[0]] == pytest.approx(ENERGY, abs=5e-5)
    assert mended.warnings == []


@pytest.mark.parametrize(
    "name", ["Oven F", "Chamber F", "Temp type K", "Thermocouple K", "Temp_R", "TR", "temp_k"]
)
def test_a_letter_that_may_be_no_unit_leaves_celsius_and_a_doubt(name):
    fit = mle(name, ON_SCALE["C"](KELVIN), f"arrhenius(`{name}`)")
    assert fit.params[inner(fit).spec.design.names[0]] == pytest.approx(ENERGY, abs=5e-5)
    (doubt,) = fit.warnings
    assert f"unit='{name[-1].upper()}') in the formula" in doubt


def test_one_temperature_with_a_known_energy_bounds_the_life_in_use(tmp_path):
    test = {"hours": [1000], "event": [0], "count": [231], "temp": [125]}
    fit = lb.fit(test, "exponential", formula="arrhenius(temp)", fixed={"arrhenius(temp)": 0.7})
    acceleration = np.exp(0.7 / 8.617333262e-5 * (1 / 328.15 - 1 / 398.15))
    bound = 231 * 1000 * acceleration / -np.log(0.05)
    fit.save(tmp_path / "fit.nc")
    for one in (fit, lb.load(tmp_path / "fit.nc")):
        assert one.mean_life({"temp": 55}).quantile(0.05) == pytest.approx(bound, rel=1e-3)
    with pytest.raises(lb.InputError, match="same for every unit"):
        lb.fit(test, "weibull", formula="arrhenius(temp)", fixed={"shape": 2})


def test_a_fixed_constant_term_leaves_the_other_coefficients_alone():
    data = {"hours": HOURS, "temp_K": KELVIN, "volts": np.full(len(HOURS), 12)}
    fit = lb.mle(
        data, "weibull", formula="arrhenius(temp_K) + log(volts)", fixed={"log(volts)": -2}
    )
    assert fit.params["arrhenius(temp_K)"] == pytest.approx(ENERGY, abs=5e-5)
    b10 = fit.quantile(0.1, {"temp_K": 298, "volts": 6})
    assert b10.estimate == pytest.approx(4 * B10_AT_298, abs=4)


def test_slips_are_refused():
    with pytest.raises(lb.InputError, match="with C, K, F or R"):
        mle("temp", KELVIN, "arrhenius(temp, unit='volts')")
    with pytest.raises(lb.InputError, match=r"For 25 °C, give 298\.15"):
        mle("temp_K", KELVIN, "arrhenius(temp_K)").quantile(0.1, {"temp_K": 25})


def median_log_scale(fit, kelvin):
    """From the stored draws alone."""
    draws = fit.idata.posterior
    energy = draws["arrhenius(`Temperature (K)`)"]
    return float((draws["Intercept"] + energy / 8.617333262e-5 / kelvin).median())


def log_scale_at(fit, value):
    return np.log(np.median(fit.quantile(1 - np.exp(-1), {"Temperature (K)": value}).draws))


def test_a_saved_fit_keeps_its_scale(tmp_path):
    frame = pd.read_csv(FIXTURES / "kelvin.csv")
    formula = "arrhenius(`Temperature (K)`)"
    fit = lb.fit(frame, "weibull", formula=formula, method="quadrature", check=False, seed=1)
    fit.save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    assert loaded.warnings == fit.warnings
    assert log_scale_at(loaded, 298) == pytest.approx(median_log_scale(fit, 298), abs=1e-4)


def test_a_fit_sampled_in_celsius_against_its_header_opens_as_sampled(tmp_path):
    """Release 3008a67 wrote the file. Never write it again."""
    fit = lb.load(FIXTURES / "kelvin_taken_as_celsius.nc")
    fit.save(tmp_path / "again.nc")
    for loaded in (fit, lb.load(tmp_path / "again.nc")):
        assert sum("taken as °C" in warning for warning in loaded.warnings) == 1
        expected = median_log_scale(fit, 298 + 273.15)
        assert log_scale_at(loaded, 298) == pytest.approx(expected, abs=1e-3)
    refit = lb.mle(fit.data, "weibull", formula="arrhenius(`Temperature (K)`)")
    assert refit.params["arrhenius(`Temperature (K)`)"] == pytest.approx(ENERGY, abs=5e-5)
