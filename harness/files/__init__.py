"""Text as people save it, and writes that a crash cannot tear."""
