"""Steps a second, against Gymnasium's own environments; and exact scoring against rollouts."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym

import replacement_gym as rg
from benchmarks.measure import Row, duration, timed, unlike

FLEETS = ("MultiMachineParallel-v0", "MultiMachineSeries-v0")
FAMILIES = (
    "SingleMachine-v0",
    "SingleMachineYield-v0",
    *FLEETS,
    "TechnologyChange-v0",
    "SpareParts-v0",
    "TechnologyBreakthrough-v0",
)
N_ENVS = 4096


def single_env() -> Iterator[Row]:
    peer = _single_rate("FrozenLake-v1")
    for id in (*FAMILIES, "MultiMachineSeriesSmall-v0"):
        yield _rates(f"Step `{id}`", _single_rate(id), "FrozenLake", peer)


def vector_env() -> Iterator[Row]:
    cart_pole = _vector_rate("CartPole-v1", "vector_entry_point", 120)
    for id in FAMILIES:
        ours, work = _vector_rate(id, "vector_entry_point", 120), f"Step {N_ENVS:,} of `{id}`"
        if id in FLEETS:
            yield _rates(work, ours, "vector CartPole", cart_pole)
        yield _rates(work, ours, "its `SyncVectorEnv`", _vector_rate(id, "sync", 6))


def scoring() -> Iterator[Row]:
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy

    make = unlike(6)
    agent = rg.train("ppo", make(), steps=50_000)
    ours, result = timed(lambda: rg.score(agent, make()))
    assert result.exact
    # One episode in each of 1,000 environments is the quickest way to use it.
    envs = make_vec_env(make, 1000, seed=0)
    theirs, _ = timed(lambda: evaluate_policy(agent, envs, n_eval_episodes=1000))
    yield Row(
        "Solve 6 machines and score PPO",
        duration(ours),
        f"1,000 episodes of `evaluate_policy`: {duration(theirs)}",
        f"{theirs / ours:,.0f}x faster",
    )


def _single_rate(id: str) -> float:
    """With random actions drawn beforehand, and resets counted in the time."""
    env = gym.make(id)
    actions = _actions(env, 20_000)

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return len(actions) / timed(run, 1.5)[0]


def _vector_rate(id: str, mode: str, steps: int) -> float:
    envs = gym.make_vec(id, N_ENVS, vectorization_mode=mode)
    actions = _actions(envs, steps)
    return N_ENVS * steps / timed(lambda: [envs.step(a) and None for a in actions], 1.5)[0]


def _actions(env: Any, n: int) -> list[Any]:
    env.reset(seed=0)
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(n)]


def _rates(work: str, ours: float, peer: str, theirs: float) -> Row:
    def rate(steps: float) -> str:
        return f"{steps / 1e6:.3g}M/s" if steps >= 1e6 else f"{steps / 1e3:.0f}k/s"

    ratio = ours / theirs
    return Row(
        work, rate(ours), f"{peer}: {rate(theirs)}", f"{ratio:.{int(ratio < 10)}f}x the rate"
    )
