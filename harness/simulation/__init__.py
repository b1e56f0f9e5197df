"""Procedures run on a problem's paths, and scored against the truth."""
