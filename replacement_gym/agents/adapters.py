"""Any agent as a `Policy` over the model's own observations."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from replacement_gym.agents.wrappers import View
from replacement_gym.baselines.evaluation import Evaluation
from replacement_gym.envs.common import action_space, observation_space
from replacement_gym.mdp.arrays import Floats, Ints, draw
from replacement_gym.mdp.model import Model
from replacement_gym.mdp.policy import (
    FunctionPolicy,
    Policy,
    as_array,
    as_policy,
    first_observations,
)

# Networks one-hot encode their input, so they get smaller batches than a table would.
_NETWORK_BATCH = 4096
_REPEATS = 4096


class Asker:
    """Calls an agent with as much of Stable-Baselines3's `predict` as it takes."""

    def __init__(self, agent: Any, deterministic: bool) -> None:
        self._call = getattr(agent, "predict", agent)
        self._is_module = hasattr(agent, "state_dict") and not hasattr(agent, "predict")
        self._agent, self._deterministic = agent, deterministic
        try:
            parameters = inspect.signature(self._call).parameters
        except ValueError:
            parameters = inspect.Signature().parameters
        self._takes = set(parameters) if hasattr(agent, "predict") else set()
        if hasattr(agent, "predict") and any(p.kind == p.VAR_KEYWORD for p in parameters.values()):
            self._takes |= {"deterministic", "state", "episode_start"}

    def __call__(
        self, seen: Any, masks: Callable[[], Any], memory: Any = None, first: Any = None
    ) -> tuple[np.ndarray, Any]:
        """The agent's answer and its recurrent state, which is `None` if it has none."""
        offered = {"deterministic": self._deterministic, "state": memory, "episode_start": first}
        options = {name: value for name, value in offered.items() if name in self._takes}
        if "action_masks" in self._takes:
            options["action_masks"] = masks()
        answer = self._forward(seen) if self._is_module else self._call(seen, **options)
        answer, memory = answer if isinstance(answer, tuple) else (answer, None)
        return as_array(answer), memory

    def _forward(self, seen: Any) -> Any:
        import torch

        like = next(self._agent.parameters(), torch.zeros(()))
        with torch.no_grad():
            return self._agent(torch.as_tensor(seen, dtype=like.dtype, device=like.device))


class AgentPolicy(FunctionPolicy):
    """A function, a network or anything with `predict`, seen through an environment's wrappers.

    It keeps some of what it asked, to tell afterwards whether the agent was really a function.
    """

    def __init__(self, model: Model, agent: Any, view: View, deterministic: bool) -> None:
        self.model, self._view, self._asker = model, view, Asker(agent, deterministic)
        self._asked: list[tuple[Ints, np.ndarray]] = []
        self.markov = self._answer(first_observations(model))[1] is None
        super().__init__(model, self._recorded_answer, self.markov and not deterministic)

    def episodes(self, n: int) -> Callable[[Ints, np.random.Generator], Ints]:
        if self.markov:
            return self.sample
        memory, first = None, np.ones(n, dtype=bool)

        def step(states: Ints, rng: np.random.Generator) -> Ints:
            nonlocal memory
            actions, memory = self._answer(states, memory, first)
            first[:] = False
            return self.model.actions.read(actions, n)

        return step

    def repeats_itself(self) -> bool:
        """Whether it answers as before when asked again, many times, in another order."""
        states, before = (np.concatenate(part) for part in zip(*self._asked, strict=True))
        picks = np.random.default_rng(0).integers(len(states), size=_REPEATS)
        again = self._answer(states[picks])[0]
        # A network's float32 output shifts a little with the shape of its batch.
        return bool(np.allclose(again, before[picks], rtol=1e-4, atol=1e-5))

    def _recorded_answer(self, states: Ints) -> np.ndarray:
        answer = self._answer(states)[0]
        if answer.shape[:1] == states.shape[:1] and len(self._asked) < 1000:
            some = slice(None, None, len(states) // _REPEATS + 1)
            self._asked.append((states[some].copy(), answer[some].copy()))
        return answer

    def _answer(self, states: Ints, memory: Any = None, first: Any = None) -> tuple[Any, Any]:
        seen = self._view.observe(states.copy())
        answer, memory = self._asker(seen, lambda: self._masks(states), memory, first)
        return self._view.act(answer), memory

    def _masks(self, states: Ints) -> np.ndarray:
        return self.model.feasible(states).reshape(len(states), -1)


class NetworkPolicy(AgentPolicy):
    """A Stable-Baselines3 agent, whose action probabilities can be read."""

    def __init__(self, model: Model, agent: Any, view: View, deterministic: bool) -> None:
        self._agent, self._network = agent, network_of(agent)
        # An agent that needs one joint action can be scored on the fleet without.
        joint = bool(model.actions.shape) and not self._network.action_space.shape
        self._own = model.with_arguments(joint_actions=True) if joint and not view.actors else model
        _check_spaces(self._own, self._network, view)
        recurrent = hasattr(self._network, "lstm_actor")
        # Where probabilities cannot be followed, the agent draws its own actions.
        draws_itself = not deterministic and (recurrent or bool(view.actors))
        super().__init__(model, agent, view, not draws_itself)
        self.stochastic = not deterministic and not draws_itself
        self._is_function = not draws_itself and not view.observers and not view.actors

    def act(self, states: Ints) -> Ints:
        return np.concatenate([super(NetworkPolicy, self).act(part) for part in _split(states)])

    def probabilities(self, states: Ints) -> Floats:
        if not self.stochastic:
            return super().probabilities(states)
        return self._own.actions.joint(self._factors(states))

    def sample(self, states: Ints, rng: np.random.Generator) -> Ints:
        if not self.stochastic:
            return self.act(states)
        drawn = draw(self._factors(states), rng)
        return self._translated(drawn.reshape(len(states), *self._own.actions.shape))

    def repeats_itself(self) -> bool:
        return self._is_function or super().repeats_itself()

    def _answer(self, states: Ints, memory: Any = None, first: Any = None) -> tuple[Any, Any]:
        actions, memory = super()._answer(states, memory, first)
        return self._translated(actions), memory

    def _translated(self, actions: Ints) -> Ints:
        return actions if self._own is self.model else self.model.actions.at(actions)

    def _masks(self, states: Ints) -> np.ndarray:
        return self._own.feasible(states).reshape(len(states), -1)

    def _factors(self, states: Ints) -> Floats:
        """`[batch, machine, choice]`, with one machine for a `Discrete` action."""
        factors = np.concatenate([self._raw_factors(part) for part in _split(states)])
        return factors / factors.sum(axis=2, keepdims=True)

    def _raw_factors(self, states: Ints) -> Floats:
        import torch

        if not hasattr(self._network, "get_distribution"):
            greedy, choices = self.model.actions.number(self.act(states)), self.model.actions.count
            exploring = getattr(self._agent, "exploration_rate", 0.0)
            chosen = greedy[:, None, None] == np.arange(choices)
            return (1 - exploring) * chosen + exploring / choices
        masked = "action_masks" in inspect.signature(self._network.get_distribution).parameters
        tensor = self._network.obs_to_tensor(self._view.observe(states))[0]
        with torch.no_grad():
            whole = self._network.get_distribution(tensor, *[self._masks(states)] * masked)
        parts = getattr(whole, "distributions", None) or whole.distribution
        parts = parts if isinstance(parts, list) else [parts]
        return np.stack([as_array(part.probs) for part in parts], axis=1).astype(np.float64)


def network_of(agent: Any) -> Any:
    """The network of a Stable-Baselines3 agent, or `None` for any other."""
    network = getattr(agent, "policy", agent)
    return network if hasattr(network, "obs_to_tensor") else None


def own_policy(agent: Any) -> Policy | None:
    """The policy of a solution, a heuristic or one of our learners, which ignore wrappers."""
    policy = agent.policy if isinstance(agent, Evaluation) else agent
    return policy if isinstance(policy, Policy) else None


def adapt(agent: Any, model: Model, view: View, deterministic: bool) -> Policy:
    if (policy := own_policy(agent)) is not None:
        return as_policy(policy, model)
    if network_of(agent) is not None:
        trained_with = getattr(agent, "get_vec_normalize_env", lambda: None)()
        if trained_with is not None and trained_with.norm_obs and not view.normalised:
            view.observers.append(trained_with.normalize_obs)
        return NetworkPolicy(model, agent, view, deterministic)
    if callable(agent) or hasattr(agent, "predict"):
        return AgentPolicy(model, agent, view, deterministic)
    if isinstance(agent, list | tuple | np.ndarray):
        return as_policy(agent, model, stochastic=not deterministic)
    raise ValueError(
        f"agent must have predict, or be a function of a batch of observations, not {agent!r}"
    )


def _split(states: Ints) -> list[Ints]:
    return np.split(states, range(_NETWORK_BATCH, len(states), _NETWORK_BATCH))


def _check_spaces(model: Model, network: Any, view: View) -> None:
    for kind, own, changed in (
        ("observation", observation_space(model), view.observers),
        ("action", action_space(model), view.actors),
    ):
        if not changed and (trained := getattr(network, f"{kind}_space")) != own:
            raise ValueError(
                f"the agent's {kind} space is {trained}, but the environment's is {own}; "
                "score it on the environment it was trained on, with the same wrappers"
            )
