"""Procedures ranked on a standing set of problems. The room is not called `league`, since the function is."""
