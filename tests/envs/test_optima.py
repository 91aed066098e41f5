"""Each id's optimum, so that its dynamics cannot drift unnoticed. A change needs a new `-vN`."""

import pytest

import replacement_gym as rg
from replacement_gym.envs.instances import INSTANCES

OPTIMA = {
    "SingleMachine-v0": -513.392857,
    "SingleMachineYield-v0": 12187.500000,
    "MultiMachineParallel-v0": -5.746717,
    "MultiMachineSeries-v0": -5.300095,
    "TechnologyChange-v0": 1034.968591,
    "SpareParts-v0": 1027.145073,
    "TechnologyBreakthrough-v0": 638.817729,
    "MultiMachineParallelSmall-v0": -197.922018,
    "MultiMachineSeriesSmall-v0": -231.979212,
    "MultiMachineParallelMedium-v0": -311.888424,
    "MultiMachineSeriesMedium-v0": -387.656153,
    "MultiMachineParallelLarge-v0": -567.986586,
    "MultiMachineSeriesLarge-v0": -728.482860,
    "MultiMachineParallelHundred-v0": -2671.661423,
    "TechnologyChangeCosts-v0": -18.741265,
    "SparePartsCosts-v0": -55.312631,
    "TechnologyBreakthroughCosts-v0": -1004.036630,
}


def test_every_id_is_pinned():
    assert [*OPTIMA, "CustomReplacement-v0"] == rg.env_ids()


@pytest.mark.parametrize("id", OPTIMA)
def test_optimum(id):
    solution = rg.solve(id)
    assert solution.exact
    assert solution.expected_return == pytest.approx(OPTIMA[id], abs=1e-6)


@pytest.mark.parametrize("id", [id for id in INSTANCES if "Small" in id or "Medium" in id])
def test_simple_rules_fall_short(id):
    """The larger instances take minutes to tune on; the published results cover them."""
    solution = rg.solve(id)
    rules = {name: rg.heuristic(name, id, solution=solution) for name in rg.heuristic_names(id)}
    gaps = {
        name: rg.score(rule, id, solution=solution).relative_gap for name, rule in rules.items()
    }
    assert gaps["myopic"] >= 0.1
    assert min(gaps.values()) >= 0.03
