"""Procedures that spend a fixed budget: rules that choose each observation, and plans made from the budget."""
