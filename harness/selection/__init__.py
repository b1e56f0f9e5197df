"""A procedure applied to the user's own models or data."""
