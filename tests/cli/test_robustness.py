import json

import pytest

import replacement_gym as rg


@pytest.fixture
def command(tmp_path):
    rg.save_policy(rg.solve("SingleMachine-v0"), tmp_path / "policy.csv")
    return "robustness", "SingleMachine-v0", tmp_path / "policy.csv"


def test_regret_on_each_model(cli, command):
    varied = "--vary", "replacement_cost=3500,5000", "--vary", "operating_cost=[100,200,900]"
    trials = json.loads(cli(*command, *varied, "--json").out)["trials"]
    assert [trial["arguments"] for trial in trials[::3]] == [
        {},
        {"operating_cost": [100, 200, 900]},
    ]
    assert [trial["regret"] > 0 for trial in trials] == [False, False, True, False]
    assert f"{trials[2]['regret']:.6f}" in cli(*command, *varied).out


def test_a_bad_variation_is_named(cli, command):
    assert "--vary takes" in cli(*command, "--vary", "replacement_cost").err
    assert "not 'dear'" in cli(*command, "--vary", "replacement_cost=1,dear").err
