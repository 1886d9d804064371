import json
import re

import pytest

from meterd.cli import main


@pytest.fixture
def scenario(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "street"]) == 0
    path = tmp_path / "street/scenario.toml"
    edit(path, r"^days = \d+", "days = 1")
    capsys.readouterr()
    return path


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(), flags=re.M)
    assert count
    path.write_text(text)


def test_the_starter_runs_on_five_authorities_and_nears_the_central_optimum(scenario, capsys):
    options = ["--central", "--authorities", "5", "--link", "nbiot"]
    assert main(["simulate", str(scenario), "--out", "results", *options]) == 0
    printed = capsys.readouterr()
    (day,) = json.loads((scenario.parent.parent / "results/result.json").read_text())["days"]
    assert f"cleared in {day['rounds']} rounds" in printed.err
    assert all(name in printed.out for name in day["homes"])
    assert float(re.search(r"([\d.]+)% of the best", " ".join(printed.out.split()))[1]) >= 99.5


def test_a_home_that_cannot_be_planned_gets_one_message_and_no_output(scenario, capsys):
    edit(scenario, r"^fuse_kw = [\d.]+", "fuse_kw = 0.01")
    assert main(["simulate", str(scenario), "--out", "results"]) == 2
    printed = capsys.readouterr()
    assert re.match(rf'{re.escape(str(scenario))}: home ".+\d\d:\d\d.+fuse_kw', printed.err, re.S)
    assert not printed.out
    assert not (scenario.parent.parent / "results").exists()


@pytest.mark.parametrize(("key", "value"), [("peak_price", 5000), ("capacity_kwh", 1000)])
def test_figures_that_the_contracts_cannot_hold_are_refused(scenario, capsys, key, value):
    edit(scenario, rf"^{key} = [\d.]+", f"{key} = {value}")
    assert main(["simulate", str(scenario)]) == 2
    assert key in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--authorities", "0"], "not 0"),
        (["--key", "operator.key"], "--rpc"),
        (["--rpc", "http://127.0.0.1:1", "--link", "lora"], "Leave out"),
    ],
)
def test_options_that_do_not_fit_are_refused(scenario, capsys, options, cause):
    assert main(["simulate", str(scenario), *options]) == 2
    assert cause in capsys.readouterr().err
