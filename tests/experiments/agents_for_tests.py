"""Agents that a suite can name, and that misbehave on request."""

import os
import time
from pathlib import Path

import replacement_gym as rg


def slow(model, seed, log, seconds):
    """Notes each start, with its process."""
    with Path(log).open("a") as file:
        file.write(f"{seed} {os.getpid()}\n")
    time.sleep(seconds)
    return rg.train("q_learning", model, seed=seed, steps=500)


def raises(model, seed):
    if seed == 1:
        raise RuntimeError("no luck")
    return rg.solve(model)


def dies(model, seed, marker=None):
    """Takes its process with it: always, or only until the marker file exists."""
    if seed == 1 and not (marker and Path(marker).exists()):
        if marker:
            Path(marker).touch()
        os._exit(1)
    return rg.solve(model)
