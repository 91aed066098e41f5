"""Fleets of machines in parallel or in series."""
