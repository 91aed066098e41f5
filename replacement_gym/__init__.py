"""Gymnasium environments for machine replacement, with exact optima and exact regret."""

from importlib.metadata import version as _version

from replacement_gym.agents.mistakes import Mistake
from replacement_gym.agents.scoring import Score, score
from replacement_gym.baselines.evaluation import Evaluation, evaluate
from replacement_gym.baselines.iteration import ConvergenceError
from replacement_gym.baselines.solution import Solution
from replacement_gym.baselines.solve import solve
from replacement_gym.envs.fleet.families import PRINTED_SERIES_WEAR
from replacement_gym.envs.registry import env_ids, get_model, register
from replacement_gym.envs.registry import register_all as _register_all
from replacement_gym.mdp.limits import TooLargeError
from replacement_gym.mdp.model import Model
from replacement_gym.mdp.progress import quiet
from replacement_gym.mdp.tabular import TabularModel

__version__ = _version("replacement-gym")
__all__ = [
    "PRINTED_SERIES_WEAR",
    "ConvergenceError",
    "Evaluation",
    "Mistake",
    "Model",
    "Score",
    "Solution",
    "TabularModel",
    "TooLargeError",
    "env_ids",
    "evaluate",
    "get_model",
    "quiet",
    "register",
    "score",
    "solve",
]

_register_all()
