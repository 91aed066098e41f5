"""One number among a model's arguments, and the models that other values of it give."""

import re
from numbers import Real
from typing import Any

import numpy as np

from replacement_gym.mdp import checks
from replacement_gym.mdp.model import Model

_NAME = re.compile(r"(\w+)(?:\[(\s*\d+\s*(?:,\s*\d+\s*)*)\])?")


class Parameter:
    """An argument such as `"setup_cost"`, or one entry of it such as `"operating_cost[2]"`."""

    def __init__(self, model: Model, text: Any) -> None:
        match = _NAME.fullmatch(text.strip()) if isinstance(text, str) else None
        if match is None:
            raise ValueError(
                f"parameter must name an argument, or an entry as in 'costs[2, 1]', not {text!r}"
            )
        arguments = model.arguments
        self._model, self._name = model, checks.choice("parameter", match[1], arguments)
        self._entry = tuple(map(int, match[2].split(","))) if match[2] else ()
        given = arguments[self._name]
        if given is None or isinstance(given, bool | str):
            raise ValueError(f"parameter {self._name} is {given!r}, not a number")
        self._array = checks.floats(f"parameter {self._name}", given)
        shape = self._array.shape
        if len(self._entry) != len(shape) or np.greater_equal(self._entry, shape).any():
            example = self._name + ("" if isinstance(given, Real) else str([0] * len(shape)))
            raise ValueError(
                f"parameter {text!r} is not one number of {self._name}, which has shape {shape}; "
                f"write it as in {example!r}"
            )
        self.current = float(self._array[self._entry])

    def model_at(self, value: float) -> Model:
        changed = self._array.copy()
        changed[self._entry] = value
        return self._model.with_arguments(**{self._name: changed if self._entry else float(value)})
