"""Learners, adapters for Stable-Baselines3, and scoring."""
