"""Inspection records."""
