"""Tables as LaTeX, and figures as PDF."""

import re
import shutil
import subprocess
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib import rc_context
from matplotlib.figure import Figure
from PIL import Image

import lifebayes as lb
from lifebayes.reports.figures.drawing import canvas, pictures
from lifebayes.reports.html.page import Report
from lifebayes.reports.latex.escaping import escape

SIGNS = "\\input{x} 5% a_b & #1 $x^2$ ~ <|> [*] --- − × ≥ ≤ ∞ °C ± α λ Φ Α µm χ² 10⁻⁷ F₀ é Ž ß ½ 中 Ж\n\x00"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5% of a_b & #1", r"5\% of a\_b \& \#1"),
        (r"\input{x}", r"$\backslash$input$\{$x$\}$"),
        ("−2×10⁻⁷", r"$-$2$\times$10\textsuperscript{$-$7}"),
        ("λ ≥ Φ₀", r"$\lambda$ $\geq$ $\Phi$\textsubscript{0}"),
        ("130 ℃, 5 µm", r"130 $^\circ$C, 5 $\mu$m"),
        ("Müller, e\u0301", r"M\"{u}ller, \'{e}"),
        ("[a]--中", "{[}a{]}-{}-{[}U+4E2D{]}"),
    ],
)
def test_text_is_escaped(text, expected):
    assert escape(text) == expected


@given(st.lists(st.sampled_from(SIGNS + "\u0301\u0338")).map("".join))
@example("".join(map(chr, [*range(0x3400), *range(0xFB00, 0x10000)])))
def test_no_text_can_leave_its_cell(text):
    bare = re.sub(r"\\[^a-zA-Z]", "", found := escape(text))
    assert found.isascii()
    assert not re.search(r"[%&#_\n]|\^\^", bare)
    assert r"\\" not in found
    assert bare.count("{") == bare.count("}")
    assert bare.count("$") % 2 == 0


def awkward():
    rng, report = np.random.default_rng(1), Report(SIGNS)
    wide = pd.DataFrame(rng.normal(size=(3, 30)), ["a", "[b]", "*c"]).add_prefix("column ")
    report.table("wide", wide, SIGNS)
    long = pd.DataFrame(1e4 * rng.normal(size=(120, 12))).add_prefix("WWW MMM ")
    report.table("long", long.assign(note="Some words. " * 9).rename_axis("row"), "Table 2. Long")
    labels = [SIGNS, "W" * 150, "中" * 20, "".join(map(chr, range(0xA0, 0x180)))]
    report.table("labels", pd.DataFrame({SIGNS: labels, "n": 1}, labels), "Labels")
    report.table("many", pd.DataFrame({SIGNS: labels * 9, "n": 1}, labels * 9), "Labels")
    report.table("greek", pd.DataFrame({"a": list(map(chr, range(0x370, 0x400)))}), "Greek")
    report.table("unlabelled", wide.reset_index(drop=True), "No labels")
    report.table("empty", pd.DataFrame(), "Nothing")
    return report, wide


def test_a_wide_table_comes_in_parts_that_lose_nothing(tmp_path):
    report, wide = awkward()
    report.write(tmp_path)
    text = (tmp_path / "tables" / "wide.tex").read_text()
    rows = [line.removesuffix(r" \\").split(" & ") for line in text.splitlines()]
    parts = [row[1:] for row in rows if row[0] == "{[}b{]}"]
    assert len(parts) == text.count(r"\toprule") > 2
    shown = [float(cell.replace("$-$", "-")) for part in parts for cell in part]
    assert shown == pytest.approx(wide.loc["[b]"].tolist(), rel=1e-4)
    assert (tmp_path / "tables" / "unlabelled.tex").read_text().count("\n3 & ") > 2
    assert r"\endhead" in (tmp_path / "tables" / "long.tex").read_text()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="TeX is not installed")
def test_awkward_tables_compile_and_fit_the_narrowest_page(tmp_path):
    awkward()[0].write(tmp_path)
    source = tmp_path / "tables-and-figures.tex"
    source.write_text(re.sub(r".*\{geometry\}", "", source.read_text()))
    for _ in range(2):  # a longtable learns its widths in the first run
        call = ["pdflatex", "-halt-on-error", "-interaction=batchmode", source.name]
        done = subprocess.run(call, cwd=tmp_path, capture_output=True, check=False)
    log = source.with_suffix(".log").read_text("latin-1")
    assert done.returncode == 0, log[-1500:]
    assert not re.findall(r"(?:Overfull|Float too large|Missing character).*", log)


def drawn():
    fitted = {"fit": lb.family("weibull")(2, 3)}
    return lb.reports.figures.against_data(lb.Lifetimes([1, 2, 4]), fitted, "cdf", "qq")


def test_a_figure_gives_the_same_bytes_and_matplotlibs_own_picture():
    figure = drawn()
    before = figure.dpi, figure.get_layout_engine(), figure.canvas
    image, vector = pictures.png_and_pdf(figure)
    assert (figure.dpi, figure.get_layout_engine(), figure.canvas) == before
    assert (image, vector) == pictures.png_and_pdf(drawn())
    assert b"Date" not in vector
    size = re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+)", vector).groups()
    assert list(map(float, size)) == pytest.approx(72 * figure.get_size_inches())
    with rc_context({"savefig.bbox": "standard"}):
        drawn().savefig(plainly := BytesIO(), dpi=130)
    ours, theirs = (np.array(Image.open(f).convert("RGB")) for f in (BytesIO(image), plainly))
    np.testing.assert_array_equal(ours, theirs)


def test_a_users_own_figure_is_saved_in_both_formats():
    (figure := Figure(figsize=(1, 1))).text(0, 0, canvas.plain("$"))
    image, vector = pictures.png_and_pdf(figure)
    assert (image[:4], vector[:4], b"Date" in vector) == (b"\x89PNG", b"%PDF", False)
