"""Files on the command line."""

import json
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
LOG = EXAMPLES / "simulated-inspections.csv"
COSTS = "--operating-cost", "100,200,500", "--replacement-cost", "3000", "--set", "resamples=20"


def optimum(cli, *arguments):
    ran = cli("solve", *arguments, "--json")
    assert ran.status == 0, ran.err
    return json.loads(ran.out)["expected_return"]


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".toml"])
def test_an_export_keeps_its_settings(cli, tmp_path, suffix):
    settings = "--discount", "0.9", "--horizon", "7", "--set", "start=2"
    path = tmp_path / f"press{suffix}"
    assert cli("export", "SingleMachine-v0", path, *settings).status == 0
    assert optimum(cli, path) == optimum(cli, EXAMPLES / "press.csv", *settings)
    assert optimum(cli, path, "--horizon", "none", "--discount", "1") == pytest.approx(-513.392857)
    assert "is the file being read" in cli("export", path, path).err


def test_an_error_names_the_option_that_settles_it(cli, tmp_path):
    path = tmp_path / "model.csv"
    path.write_text("state;action;next state;probability;cost\na;run;a;1;5\nNone;run;a;1;1,200")
    ran = cli("solve", path)
    assert (ran.status, ran.out) == (1, "")
    assert "decimal=comma" in ran.err
    first = path, "--horizon", "1", "--set", "start=None", "--set"
    assert optimum(cli, *first, "decimal=comma") == optimum(cli, *first, "decimal=,") == -1.2
    assert optimum(cli, *first, "decimal=point") == -1200
    assert "no such file" in cli("solve", tmp_path / "gone.csv").err


def test_fit_writes_the_model_that_it_reports(cli, tmp_path):
    report = json.loads(cli("fit", LOG, *COSTS, "--save", tmp_path / "fit.csv", "--json").out)
    assert optimum(cli, tmp_path / "fit.csv") == report["expected_return"]
    assert report["saving"] == pytest.approx(report["expected_return"] - report["practice_return"])
    assert report["wear"][3] == [None] * 4
    words = cli("fit", LOG, *COSTS).out
    assert "No data: no machine kept at Failed" in words
    assert f"logged practice: {-report['practice_return']:.6f}" in words


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--replacement-cost", "5"), "needs both"),
        (("--operating-cost", "1,000,2,000", "--replacement-cost", "5"), "plain numbers"),
        (("--set", "level=a"), "did you mean 'levels'"),
        ((*COSTS, "--save", LOG), "is the file being read"),
    ],
)
def test_fit_refuses(cli, arguments, message):
    ran = cli("fit", LOG, *arguments)
    assert ran.status == 1
    assert message in ran.err
