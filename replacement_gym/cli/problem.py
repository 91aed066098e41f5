"""The arguments with which every command names its problem."""

import ast
from typing import Annotated, Any

import typer

from replacement_gym.envs.registry import get_model
from replacement_gym.mdp.model import Model

Problem = Annotated[str, typer.Argument(metavar="ID_OR_FILE", help="An id, or a model file.")]
Discount = Annotated[float | None, typer.Option(help="The weight of the next period.")]
Horizon = Annotated[str | None, typer.Option(help="The number of periods, or 'none' for no end.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="An argument of the model. May be repeated."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]

_WORDS = {"none": None, "null": None, "true": True, "false": False}


def read_model(
    problem: str, discount: float | None, horizon: str | None, settings: list[str] | None
) -> Model:
    return get_model(problem, **read_arguments(discount, horizon, settings))


def read_arguments(
    discount: float | None, horizon: str | None, settings: list[str] | None
) -> dict[str, Any]:
    arguments = {}
    for setting in settings or ():
        name, equals, text = setting.partition("=")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, not {setting!r}")
        arguments[name.strip()] = read_value(text)
    if discount is not None:
        arguments["discount"] = discount
    if horizon is not None:
        arguments["horizon"] = read_value(horizon)
    return arguments


def read_value(text: str) -> Any:
    """A number, a list, none, true or false; anything else is taken as a word."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, MemoryError, RecursionError):
        return text
