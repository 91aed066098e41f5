"""Observations as text and as pictures: a gauge for each entry."""

import numpy as np
from numpy.typing import NDArray

from replacement_gym.mdp.model import Model
from replacement_gym.mdp.stepper import State

MODES = ["ansi", "rgb_array"]

_TEXT_WIDTH = 20
_HEIGHT, _MARGIN, _MIN_WIDTH = 160, 8, 240
_PAPER, _EMPTY, _CLOCK = (255, 255, 255), (228, 231, 235), (70, 110, 180)
_LOW, _MIDDLE, _HIGH = (46, 150, 110), (235, 180, 50), (200, 60, 50)


def render(model: Model, state: State, mode: str | None) -> str | NDArray[np.uint8] | None:
    if mode is None:
        return None
    return _text(model, state) if mode == "ansi" else _picture(model, state)


def _text(model: Model, state: State) -> str:
    lines, name_width = [model.describe_state(state)], max(map(len, model.fields))
    for name, value, size in zip(model.fields, state, model.observation_sizes, strict=True):
        filled = round(_TEXT_WIDTH * value / max(1, size - 1))
        lines.append(f"{name:<{name_width}} [{'#' * filled:.<{_TEXT_WIDTH}}] {value}/{size - 1}")
    return "\n".join(lines) + "\n"


def _picture(model: Model, state: State) -> NDArray[np.uint8]:
    """Upright bars in the order of the observation, green to red; the period's is blue."""
    pitch = 2 * max(3, _MIN_WIDTH // (2 * len(state)))
    gap = pitch // 6
    image = np.full((_HEIGHT + 2 * _MARGIN, pitch * len(state) + 2 * _MARGIN, 3), _PAPER, np.uint8)
    for entry, (value, size) in enumerate(zip(state, model.observation_sizes, strict=True)):
        left = _MARGIN + entry * pitch
        bar = image[_MARGIN:-_MARGIN, left + gap : left + pitch - gap]
        shade = [
            np.interp(value / max(1, size - 1), (0, 0.5, 1), channel)
            for channel in zip(_LOW, _MIDDLE, _HIGH, strict=True)
        ]
        bar[:] = _EMPTY
        top = _HEIGHT - max(1, _HEIGHT * (value + 1) // size)
        bar[top:] = _CLOCK if model.fields[entry] == "period" else shade
    return image
