import numpy as np
import pytest

import replacement_gym as rg
from replacement_gym.plots.figure import save_figure
from replacement_gym.plots.policy import policy_map
from replacement_gym.plots.policy_sheets import sheets
from tests.random_models import DISCOUNTED, random_tabular, reference_fleet

MODELS = {
    "single": lambda: rg.get_model("SingleMachine-v0"),
    "long table": lambda: random_tabular(3, 300, horizon=3),
    "many actions": lambda: rg.TabularModel([np.eye(12)] * 12, rewards=np.eye(12), **DISCOUNTED),
    "one machine": lambda: reference_fleet(1),
    "pair": lambda: rg.get_model("MultiMachineSeries-v0"),
    "joint": lambda: reference_fleet(4, joint_actions=True, horizon=3),
    "counted": lambda: reference_fleet(100, horizon=2),
    "two levels": lambda: reference_fleet(5, wear=[[0.8, 0.2], [0, 1]], operating_cost=[0, 9]),
    "one period": lambda: rg.get_model("TechnologyChange-v0", horizon=1),
    "change": lambda: rg.get_model("TechnologyChange-v0", horizon=5),
    "spares": lambda: rg.get_model("SpareParts-v0", horizon=5),
    "breakthrough": lambda: rg.get_model("TechnologyBreakthrough-v0"),
}


def hatched(axes, shape):
    marks = np.zeros(shape, dtype=bool)
    for box in axes.collections[0].get_paths():
        (left, low), (right, high) = (box.get_extents().get_points() + 0.5).astype(int)
        marks[low:high, left:right] = True
    return marks


@pytest.mark.parametrize("name", MODELS)
def test_colours_follow_the_actions_and_hatching_the_mistakes(name):
    model = MODELS[name]()
    solution, panels = rg.solve(model), sheets(model)

    def idle(states):
        return np.zeros((len(states), *model.actions.shape), dtype=int)

    drawn = [axes for axes in policy_map(solution, idle).axes if axes.images]
    assert len(drawn) == 2 * len(panels)
    for sheet, best, other in zip(panels, drawn, drawn[len(panels) :], strict=False):
        image = np.asarray(best.images[0].get_array())
        assert ((image[..., 3] > 0) == sheet.inside).all()
        actions = solution.action(sheet.states)
        many = getattr(model, "n_machines", 1) > 2
        kinds = model.replaced(actions).sum(axis=1) if many else actions
        colours = image[sheet.inside]
        distinct = [colours, kinds, np.column_stack([colours, kinds])]
        assert len({len(np.unique(part, axis=0)) for part in distinct}) == 1
        wrong = solution.loss(sheet.states, idle(sheet.states)) > 0
        assert (hatched(other, sheet.inside.shape)[sheet.inside] == wrong).all()


def test_a_counted_sheet_holds_the_counts_on_its_axes():
    sheet = sheets(reference_fleet(6))[1]
    worn, failed = np.nonzero(sheet.inside)
    assert (sheet.up.label, sheet.across.label) == ("machines at level 2", "machines at level 3")
    assert ((sheet.states == 2).sum(axis=1) == worn).all()
    assert ((sheet.states == 3).sum(axis=1) == failed).all()


def test_users_names_stay_text(tmp_path):
    names = {"state_names": [r"$\bad{$", "b"], "action_names": [r"_$\worse{$"]}
    figure = policy_map(rg.solve(rg.TabularModel([np.eye(2)], costs=[[1], [2]], **names)))
    save_figure(figure, tmp_path / "map.png")
    assert [text.get_text() for text in figure.legends[0].texts] == [r"_\$\worse{\$"]


def test_only_a_solution_is_drawn():
    with pytest.raises(ValueError, match="solution must come from solve"):
        policy_map("SingleMachine-v0")
