import json

import pytest

PARALLEL = "horizon", "MultiMachineParallel-v0"


def test_one_state_with_its_trace(cli):
    ran = cli(*PARALLEL, "--method", "discrepancy", "--state", "0,2")
    assert "Forecast horizon: 3 periods (an upper bound; at least 1 needed)." in ran.out
    assert "replace machine 1" in ran.out
    assert "1.400000" in ran.out


def test_ties_are_named(cli):
    assert "tied with replace machine 0" in cli(*PARALLEL, "--set", "crew=1").out


def test_json_with_rolling_horizons(cli):
    ran = cli("horizon", "SingleMachine-v0", "--method", "minimal", "--lookahead", 5, "--json")
    result = json.loads(ran.out)
    assert result["horizon"] == 5
    assert [state["action"] for state in result["states"]] == [0, 0, 1, 1]
    regrets = [entry["regret"] for entry in result["rolling"]]
    assert regrets == pytest.approx([35.388] * 4 + [0], abs=5e-4)


def test_the_longest_horizons_are_listed(cli):
    ran = cli("horizon", "TechnologyChange-v0", "--method", "forecast", "--rows", 1, "--json")
    result = json.loads(ran.out)
    assert [state["horizon"] for state in result["states"]] == [result["horizon"]]
    assert result["n_states"] == 101


def test_the_plot(cli, tmp_path):
    assert cli("horizon", "SingleMachine-v0", "--plot", tmp_path / "regret.svg").status == 0
    assert "forecast horizon (span): 9" in (tmp_path / "regret.svg").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--state", "worn"), "--state takes a name, or whole numbers"),
        (("--state", "0,7"), "outside 0 to 2"),
        (("--method", "discrepancy", "--gamma", 0.1), "at least the discount"),
        (("--plot", "regret.bmp"), "picture format"),
    ],
)
def test_mistakes_get_one_line(cli, options, words):
    ran = cli(*PARALLEL, *options)
    assert (ran.status, ran.err.count("\n")) == (1, 1)
    assert words in ran.err
