"""The modern procedures that sample until a stated precision is reached."""
