import json
import subprocess
import sys

import pytest

import replacement_gym as rg


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_list(cli):
    listed = [line.split()[0] for line in cli("list").out.splitlines()[2:]]
    assert listed == rg.env_ids()


def test_solve_in_words_and_as_json(cli):
    out = cli("solve", "SingleMachine-v0", "--steps").out
    assert "Step 0: 548.780488" in out
    assert "Optimal average cost per period: 513.392857" in out
    assert "It saves 35.387631 (6.4%) over replacing only on failure" in out
    flags = [
        "--horizon",
        "none",
        "--discount",
        0.9,
        "--set",
        "crew=1",
        "--set",
        "renewal=immediate",
    ]
    printed = json.loads(cli("solve", "MultiMachineSeries-v0", "--json", *flags).out)
    arguments = {"horizon": None, "discount": 0.9, "crew": 1, "renewal": "immediate"}
    solution = rg.solve(rg.get_model("MultiMachineSeries-v0", **arguments))
    assert printed["expected_return"] == solution.expected_return


@pytest.mark.parametrize("agent", ["ppo", "maskable_ppo", "a2c", "dqn", "q_learning", "planner"])
def test_what_train_saves_scores_the_same(cli, agent):
    problem = ["MultiMachineSeries-v0", "--set", "crew=1", "--json"]
    trained = json.loads(
        cli("train", *problem, "--agent", agent, "--steps", 2500, "--no-rules").out
    )
    scored = cli("score", *problem, trained["saved"])
    assert json.loads(scored.out)["expected_return"] == trained["expected_return"]
    assert ("runs code" in scored.err) is trained["saved"].endswith(".zip")


def test_train_shows_the_rules_and_overwrites_nothing(cli, tmp_path):
    for _ in range(2):
        out = cli("train", "MultiMachineParallel-v0", "--agent", "planner", "--steps", 999).out
    assert all(
        name in out
        for name in ("optimum", "> planner", *rg.heuristic_names("MultiMachineParallel-v0"))
    )
    assert len(list(tmp_path.glob("runs/*"))) == 2


def test_score_a_heuristic(cli):
    out = cli("score", "SingleMachine-v0", "run_to_failure").out
    assert "6.893%" in out
    assert "major wear: keep; best is replace" in out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve SingleMachin-v0", "did you mean 'SingleMachine-v0'"),
        ("solve SingleMachine-v0 --set discont=0.9", "did you mean 'discount'"),
        ("solve SingleMachine-v0 --set discount", "NAME=VALUE"),
        ("solve SingleMachine-v0 --set family=os:system", "family"),
        ("solve SingleMachine-v0 --set problem=1", "problem"),
        ("solve SingleMachine-v0 --discount lots", "--discount"),
        ("solve SingleMachine-v0 --horizon soon", "horizon"),
        ("solve SingleMachine-v0 --method magic", "method"),
        ("solve SingleMachine-v0 --jsn", "--json"),
        ("solve MultiMachineSeries-v0 --set n_machines=40 --set coupling=upstream", "GB"),
        ("solve CustomReplacement-v0", "model"),
        ("solv SingleMachine-v0", "solv"),
        ("train SingleMachine-v0 --agent pop", "agent"),
        ("train SingleMachine-v0 --save agent.csv", ".zip"),
        ("train SingleMachine-v0 --save junk.zip", "not an agent"),
        ("solve SingleMachine-v0 --save junk.zip", ".csv"),
        ("score SingleMachine-v0 myopc", "did you mean 'myopic'"),
        ("score SingleMachine-v0 missing.zip", "missing.zip"),
        ("score SingleMachine-v0 junk.zip", "not an agent"),
        ("benchmark missing.toml", "missing.toml"),
    ],
)
def test_a_slip_gets_one_line(cli, tmp_path, line, words):
    (tmp_path / "junk.zip").write_text("junk")
    ran = cli(*line.split())
    assert ran.status != 0
    assert (ran.out, ran.err.count("\n")) == ("", 1)
    assert words in ran.err


def test_without_extras():
    """The command as installed, where none of the optional libraries can be imported."""

    def run(*arguments):
        absent = [
            "torch",
            "stable_baselines3",
            "sb3_contrib",
            "matplotlib",
            "distributed",
            "openpyxl",
        ]
        code = (
            f"import runpy, sys; sys.modules.update(dict.fromkeys({absent}));"
            "runpy.run_module('replacement_gym', run_name='__main__')"
        )
        return subprocess.run(
            [sys.executable, "-c", code, *arguments], capture_output=True, text=True
        )

    assert "6.893%" in run("score", "SingleMachine-v0", "myopic").stdout
    refused = run("train", "SingleMachine-v0")
    assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)
    assert "'agents' extra" in refused.stderr
