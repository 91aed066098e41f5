"""Policies as tables, in and out."""
