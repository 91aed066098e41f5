"""How does stock on the shelf delay the move to a new generation?

In period 1 a machine of generation 0 is as good as new, and generation 1 has just taken its place
on the market. For each stock, this finds exactly how many periods the optimal policy is expected
to wait before it replaces the machine, and the wear at which it would not wait at all.
"""

import numpy as np

import replacement_gym as rg
from replacement_gym.plots.figure import COLOURS, new_figure, save_figure

HOLDING_COSTS = (0, 0.5, 1)
STOCKS = range(16)


def stays(model, solution, states):
    return ~model.replaced(solution.action(states))[:, 0]


def wear_at_the_move(model, solution, stock):
    states = np.array([[cell, 1, 0, stock, 1] for cell in range(model.n_levels)])
    moves = np.flatnonzero(~stays(model, solution, states))
    return moves[0] if len(moves) else np.nan


def expected_waits(model, solution):
    """The periods still to be run on generation 0, by backward induction, for each stock."""
    waits = np.zeros(model.stage(model.horizon).size)
    for period in range(model.horizon - 1, 0, -1):
        stage = model.stage(period)
        states = stage.observations(np.arange(stage.size))
        old = states[states[:, 2] == 0]
        later = stage.expect(waits)[stage.afterstates(old, solution.action(old))]
        waits = np.zeros(stage.size)
        waits[stage.index(old)] = stays(model, solution, old) * (1 + later)
    return waits[stage.index(np.array([[0, 1, 0, stock] for stock in STOCKS]))]


figure = new_figure(9, 3.6)
left, right = figure.subplots(1, 2)
for holding_cost, colour in zip(HOLDING_COSTS, COLOURS, strict=False):
    model = rg.get_model("SpareParts-v0", holding_cost=holding_cost, choose_generation=False)
    solution = rg.solve(model)
    waits = expected_waits(model, solution)
    style = {"color": colour, "marker": "o", "markersize": 4}
    left.plot(STOCKS, waits, label=f"holding cost {holding_cost}", **style)
    right.plot(STOCKS, [wear_at_the_move(model, solution, stock) for stock in STOCKS], **style)
    print(
        f"Holding cost {holding_cost}: the move waits {waits[0]:.1f} periods with no stock, "
        f"and longest, {waits.max():.1f}, with a stock of {waits.argmax()}."
    )

left.set(xlabel="parts in stock", ylabel="expected wait, of the 19 periods left", ylim=0)
right.set(xlabel="parts in stock", ylabel="first wear cell that moves at once", ylim=(0, 105))
figure.legend(loc="outside lower center", ncols=3, frameon=False)
figure.suptitle("Stock and the move to a new generation")
save_figure(figure, "spare-parts-delay.png")
print("Wrote spare-parts-delay.png")
