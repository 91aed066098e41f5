"""The arguments with which every command names its problem."""

import ast
import os
from pathlib import Path
from typing import Annotated, Any

import typer

from replacement_gym.envs.registry import get_model
from replacement_gym.files.loading import is_model_file, load_model
from replacement_gym.mdp.model import Model

Problem = Annotated[str, typer.Argument(metavar="ID_OR_FILE", help="An id, or a model file.")]
Discount = Annotated[
    float | None, typer.Option(help="The weight of the next period: 1 / (1 + interest rate).")
]
Horizon = Annotated[str | None, typer.Option(help="The number of periods, or 'none' for no end.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="An argument of the model, or how to read its file. May be repeated.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]

_WORDS = {"none": None, "null": None, "true": True, "false": False}


def read_model(
    problem: str, discount: float | None, horizon: str | None, settings: list[str] | None
) -> Model:
    arguments = read_arguments(discount, horizon, settings)
    path = Path(problem)
    if not is_model_file(problem):
        return get_model(problem, **arguments)
    # In a table, 1.0, None and True are labels like any other.
    for name, _, text in (setting.partition("=") for setting in settings or ()):
        label = name.strip() == "sheet" or (
            name.strip() == "start" and path.suffix.lower() != ".toml"
        )
        if label and not isinstance(arguments[name.strip()], list | tuple | str):
            arguments[name.strip()] = text.strip()
    return load_model(path, **arguments)


def check_not_input(output: Path, source: str | Path) -> None:
    if output.exists() and os.path.exists(source) and output.samefile(source):
        raise ValueError(f"{output} is the file being read; choose another name")


def read_arguments(
    discount: float | None, horizon: str | None, settings: list[str] | None
) -> dict[str, Any]:
    arguments = {}
    for setting in settings or ():
        name, equals, text = setting.partition("=")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, not {setting!r}")
        if name.strip() in ("problem", "path", "family", "self"):
            raise ValueError(f"--set cannot change {name.strip()}: the id or file decides it")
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
