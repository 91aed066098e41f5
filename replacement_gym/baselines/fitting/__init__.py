"""Models from inspection records."""

from replacement_gym.baselines.fitting.fit import fit_wear

__all__ = ["fit_wear"]
