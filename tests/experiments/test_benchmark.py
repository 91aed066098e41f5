import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import tomli_w
from scipy import stats

from replacement_gym.experiments import statistics, workers
from replacement_gym.experiments.suite import read_suite

ROOT = Path(__file__).parents[2]
OURS = "tests.experiments.agents_for_tests:"
FLEET = {"id": "MultiMachineSeries-v0", "horizon": "none", "discount": 0.9, "setup_cost": 5}


@pytest.fixture
def suite(tmp_path, monkeypatch):
    """Writes a suite file, in a folder of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))

    def write(**entries):
        Path("s.toml").write_text(tomli_w.dumps({"envs": [FLEET], "seeds": 3} | entries))
        return "s.toml"

    return write


def rows(folder="runs/s"):
    with Path(folder, "results.csv").open(encoding="utf-8-sig") as file:
        return [{k: v for k, v in row.items() if k != "seconds"} for row in csv.DictReader(file)]


def saved():
    return {path.name: path.read_bytes() for path in Path("runs/s/runs").glob("*.json")}


def wait_for(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError


def test_resuming_and_changed_settings(suite, cli, monkeypatch):
    solved = []
    solve = workers.optimum
    monkeypatch.setattr(workers, "optimum", lambda model: solved.append(model) or solve(model))
    agents = ["q_learning", "control_limit", "opportunistic"]
    path = suite(envs=[FLEET, "SingleMachine-v0"], agents=agents, steps=1000)
    assert "9 of 9 runs are saved, 9 of them new" in cli("benchmark", path).out
    assert len(solved) == 2
    first, files = rows(), saved()
    record = json.loads(next(text for name, text in files.items() if name.startswith("q_")))
    assert (record["version"], record["settings"]["steps"], len(record["curve"])) == (1, 1000, 4)
    assert record["versions"]["numpy"] == np.__version__

    assert "0 of them new" in cli("benchmark", path).out
    assert (rows(), saved()) == (first, files)

    changed = suite(envs=[FLEET | {"setup_cost": 6}, "SingleMachine-v0"], agents=agents, steps=1000)
    assert "4 of 9 runs are saved" in cli("benchmark", changed, "--report-only").out
    changed = suite(envs=[FLEET, "SingleMachine-v0"], agents=agents, steps=999)
    assert "3 of 9 runs are saved" in cli("benchmark", changed, "--report-only").out
    assert {row["agent"] for row in rows()} == {"control_limit", "opportunistic"}
    assert saved() == files


def test_a_failing_run_does_not_end_the_rest(suite, cli, tmp_path):
    agents = [
        {"name": "raises", "agent": OURS + "raises"},
        {"name": "dies", "agent": OURS + "dies"},
        {"name": "dies once", "agent": OURS + "dies", "marker": str(tmp_path / "died")},
    ]
    ran = cli("benchmark", suite(agents=agents, seeds=[1, 2]))
    assert ran.status == 1
    assert "seed 1 failed: RuntimeError: no luck" in ran.err
    assert "seed 1 failed: its process died" in ran.err
    finished = [(row["agent"], row["seed"]) for row in rows()]
    assert finished == [("raises", "2"), ("dies", "2"), ("dies once", "1"), ("dies once", "2")]


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_nothing_is_lost_or_repeated_after_an_interruption(suite, cli, tmp_path, how):
    log = tmp_path / "log"
    path = suite(agents=[{"agent": OURS + "slow", "log": str(log), "seconds": 0.6}])
    command = [sys.executable, "-m", "replacement_gym", "benchmark", path, "--workers", "1"]
    process = subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    wait_for(lambda: log.exists() and len(log.read_text().splitlines()) > 1)
    worker = psutil.Process(int(log.read_text().split()[-1]))
    process.send_signal(getattr(signal, how))
    # The worker holds the same pipe, so this returns only once it has gone too.
    assert "Traceback" not in process.communicate(timeout=60)[1]
    wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    before = saved()
    assert process.returncode != 0
    assert 0 < len(before) < 3

    assert f"3 of 3 runs are saved, {3 - len(before)} of them new" in cli("benchmark", path).out
    assert before.items() <= saved().items()
    assert [line.split()[0] for line in log.read_text().splitlines()].count("0") == 1


def test_a_cluster_gives_the_same_results_and_survives_a_lost_worker(suite, cli, tmp_path):
    from distributed import LocalCluster

    marker = tmp_path / "died"
    agents = ["a2c", "q_learning", "control_limit"]
    path = suite(
        agents=[
            *({"agent": a, "steps": 1024} for a in agents[:2]),
            agents[2],
            {"agent": OURS + "dies", "marker": str(marker)},
        ],
        seeds=2,
    )
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=2, silence_logs=50, **loopback) as cluster:
        ran = cli("benchmark", path, "--cluster", cluster.scheduler_address, "--save", "far")
    assert ran.status == 0, ran.err
    assert marker.exists()
    assert cli("benchmark", path).status == 0
    assert len(rows()) == 7
    assert rows("far") == rows()


def test_names_stay_text_in_the_reports(suite, cli):
    name = '=1+1 <script>document.title="ran"</script> $\\frac$'
    path = suite(
        name=name,
        envs=[FLEET | {"name": name}],
        agents=[{"name": name, "agent": "planner"}, "myopic"],
        steps=600,
    )
    assert cli("benchmark", path).status == 0
    assert rows()[0]["env"].startswith("'=")
    page = Path("runs/s/report.html").read_text()
    assert "<script" not in page
    assert page.count("<img") == page.count('src="data:image/png') == 4

    if (browser := shutil.which("chromium") or shutil.which("google-chrome")) is None:
        pytest.skip("no browser to open the page in")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += [f"--user-data-dir={Path('profile').resolve()}", "--dump-dom"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    address = Path("runs/s/report.html").resolve().as_uri()
    shown = subprocess.run([browser, *flags, address], capture_output=True, text=True, timeout=120)
    assert "<h1>=1+1 &lt;script&gt;" in shown.stdout
    assert shown.stdout.count("<table>") == 4


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"agent": ["ppo"]}, "did you mean 'agents'"),
        ({"agents": []}, "agents must be a list"),
        ({"agents": ["pp0"]}, "did you mean 'ppo'"),
        ({"agents": ["ppo", "ppo"]}, "two agents"),
        ({"agents": [{"agent": "planner", "round": 2}]}, "did you mean 'rounds'"),
        ({"agents": [{"agent": "periodic", "every": 2}]}, "takes interval"),
        ({"agents": [{"agent": "ppo", "skip": ["Nowhere"]}]}, "unknown env"),
        ({"agents": ["no_such_module:train"]}, "cannot be imported"),
        ({"envs": [FLEET | {"crew": -1}]}, "crew"),
        ({"seeds": [1, 1]}, "different"),
        ({"seeds": 10**12}, "limited to"),
        ({"version": 2}, "upgrade"),
    ],
)
def test_a_slip_in_a_suite_is_found_before_anything_runs(suite, entries, words):
    with pytest.raises(ValueError, match=rf"s\.toml: .*{words}"):
        read_suite(Path(suite(**{"agents": ["myopic"]} | entries)))


def test_the_stored_sample_resumes_with_nothing_to_run(suite, cli):
    shutil.copytree(ROOT / "tests" / "stored" / "benchmark-v1", "old")
    before = rows("old")
    ran = cli("benchmark", "old/suite.toml", "--save", "old")
    assert "3 of 3 runs are saved, 0 of them new" in ran.out
    assert all(old.items() <= new.items() for old, new in zip(before, rows("old"), strict=True))


def test_statistics():
    rng = np.random.default_rng(0)
    gaps = [rng.exponential(scale, 10) for scale in (1, 2, 5)]
    interval = statistics.stratified_interval(gaps)
    assert interval.estimate == pytest.approx(stats.trim_mean(np.concatenate(gaps), 0.25))
    theirs = stats.bootstrap(
        gaps,
        lambda *runs: stats.trim_mean(np.concatenate(runs), 0.25),
        method="percentile",
        n_resamples=2000,
        rng=rng,
    )
    assert interval[1:] == pytest.approx(tuple(theirs.confidence_interval), rel=0.06)
    # Only seeds are resampled, so environments that differ do not widen the interval.
    assert statistics.stratified_interval([np.zeros(4), np.ones(4)]) == (0.5, 0.5, 0.5)
    profile = statistics.performance_profile(
        [np.array([0.0, 1, 2, 3]), np.array([2.0])], np.array([0, 2])
    )
    assert profile.tolist() == [0.125, 0.875]
