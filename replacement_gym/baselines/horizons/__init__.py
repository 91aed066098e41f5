"""How far ahead a planner must look."""

from replacement_gym.baselines.horizons.certify import forecast_horizon
from replacement_gym.baselines.horizons.result import ForecastHorizon
from replacement_gym.baselines.horizons.rolling import RollingHorizon

__all__ = ["ForecastHorizon", "RollingHorizon", "forecast_horizon"]
