"""Exact solvers, policy evaluation, forecast horizons, sensitivity and heuristics."""
