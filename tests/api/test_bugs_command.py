import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lifebayes.cli import main

SCRIPTS = Path(__file__).parents[1] / "models" / "bugs"


@pytest.mark.slow
def test_the_node_statistics_agree_with_jags(tmp_path, capsys):
    model, rest = (SCRIPTS / "censored_weibull.txt").read_text().split("Data")
    data, inits = rest.split("Inits")
    arguments = ["bugs", "--json", "--out", str(tmp_path / "out")]
    for flag, text in {"model": model, "--data": data, "--inits": inits}.items():
        (tmp_path / flag).write_text(text)
        arguments += [flag] * (flag != "model") + [str(tmp_path / flag)]
    assert main(arguments) == 0
    found = json.loads(capsys.readouterr().out)
    ours = pd.DataFrame(found["nodes"]).set_index("node")
    assert list(ours.index) == ["b0", "b1", "v", "median", *(f"mu[{i}]" for i in range(1, 17))]
    jags = pd.read_csv(SCRIPTS / "censored_weibull.csv", comment="#", index_col=0).loc[ours.index]
    z = (ours["mean"] - jags["mean"]) / np.hypot(ours["mcse"], jags["mcse"])
    assert z.abs().max() < 4  # five distinct nodes have an MC error: a chance of 1 in 3,000
    assert found["check"]["verdict"] == "agrees"
    assert found["settings"]["chains"] == 4
    table = pd.read_csv(tmp_path / "out" / "nodes.csv", index_col="node")
    np.testing.assert_allclose(table.replace(np.inf, np.nan), ours)  # JSON has null for infinity
    assert (tmp_path / "out" / "report.html").exists()
    assert (tmp_path / "out" / "coda" / "CODAchain4.txt").exists()


def test_bad_input_stops_before_sampling(tmp_path, capsys):
    script = str(SCRIPTS / "zeros_trick.txt")
    (tmp_path / "start.txt").write_text("\nlist(alpha = 1,5)")
    assert main(["bugs", script, "--inits", str(tmp_path / "start.txt")]) == 2
    assert "start.txt, line 2: the number 5 has no name" in capsys.readouterr().err
    assert main(["bugs", script, "--monitor", "alpha,lamda"]) == 2
    assert "Did you mean 'lambda'" in capsys.readouterr().err
