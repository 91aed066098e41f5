"""Objects that are fixed once built, and are copied, varied and pickled by their arguments."""

import copy
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from scipy import sparse

from replacement_gym.mdp import checks


class Immutable:
    """Remembers the arguments that it was built from, and lets no attribute change."""

    _given: dict[str, Any]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        names = _defaults(cls.__init__)
        for name in kwargs:
            if name not in names:
                checks.choice("argument", name, names)
        instance = super().__new__(cls)
        instance._given = copy.deepcopy(dict(zip(names, args, strict=False)) | kwargs)
        return instance

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            raise AttributeError(f"a model cannot change; use model.with_arguments({name}=...)")
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        super().__setattr__(name, value)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self._given), ()

    @property
    def arguments(self) -> dict[str, Any]:
        """A copy of every argument, defaults included."""
        return copy.deepcopy({**_defaults(type(self).__init__), **self._given})

    def with_arguments(self, **changes: Any) -> Self:
        """The same model with some arguments changed."""
        return type(self)(**self._given | changes) if changes else self

    def same_as(self, other: "Immutable") -> bool:
        """Whether both are of one class and were built from equal arguments."""
        return self is other or (
            type(self) is type(other) and _equal(self.arguments, other.arguments)
        )


def _equal(left: Any, right: Any) -> bool:
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(_equal(left[k], right[k]) for k in left)
    if sparse.issparse(left) and sparse.issparse(right):
        return left.shape == right.shape and not (left != right).nnz
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray) and left.dtype != object:
        return np.array_equal(left, right, equal_nan=left.dtype.kind == right.dtype.kind == "f")
    sequences = list | tuple | np.ndarray
    if isinstance(left, sequences) and isinstance(right, sequences):
        return len(left) == len(right) and all(map(_equal, left, right))
    if isinstance(left, sequences) or isinstance(right, sequences):
        return False
    return bool(np.all(left == right))


@functools.cache
def _defaults(constructor: Callable[..., None]) -> Mapping[str, Any]:
    parameters = list(inspect.signature(constructor).parameters.values())[1:]
    return {parameter.name: parameter.default for parameter in parameters}
