import json

import pytest

import replacement_gym as rg


def test_thresholds_are_listed_by_period_and_generation(cli):
    out = cli("solve", "TechnologyChange-v0", "--horizon", 5, "--rows", 3).out
    assert "period = 1, newest = 1, own = 0  from 0 do nothing; from 12 maintain; from 42" in out
    assert "These are the first 3" in out
    lines = json.loads(cli("solve", "TechnologyChange-v0", "--horizon", 5, "--json").out)
    assert lines["thresholds"][0] == {
        "along": "wear",
        "where": {"period": 0, "newest": 0, "own": 0},
        "starts": [0, 8, 38],
        "actions": [0, 1, 2],
    }


def test_control_limits_of_level_and_age(cli):
    limits = json.loads(cli("solve", "TechnologyBreakthrough-v0", "--json").out)["control_limits"]
    assert limits[0] == {
        "where": {"period": 0, "generation": 0, "arrived": 0},
        "level_limit": 3,
        "age_limits": [None, None, 7, 0, 0],
    }
    first = cli("solve", "TechnologyBreakthrough-v0", "--rows", 1).out.splitlines()[-2]
    assert first.split()[-6:] == ["3", "none", "none", "7", "0", "0"]


def test_a_large_fleet_is_listed_and_drawn(cli, tmp_path):
    path = tmp_path / "fleet.png"
    ran = cli("solve", "MultiMachineParallel-v0", "--set", "n_machines=40", "--plot", path)
    assert "40 at level 2, period 0" in ran.out
    assert path.read_bytes().startswith(b"\x89PNG")


def test_a_bad_picture_format_fails_before_solving(cli, tmp_path):
    ran = cli("solve", "SpareParts-v0", "--horizon", 1000, "--plot", tmp_path / "map.doc")
    assert ran.status == 1
    assert "picture format" in ran.err


def test_a_saved_policy_is_optimal(cli, tmp_path):
    path = tmp_path / "policy.csv"
    assert cli("solve", "TechnologyChange-v0", "--horizon", 3, "--save", path).status == 0
    model = rg.get_model("TechnologyChange-v0", horizon=3)
    assert rg.score(rg.load_policy(path, model), model).regret == pytest.approx(0, abs=1e-9)
