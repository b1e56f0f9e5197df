"""What a cell is expected to cost, from theory alone. A procedure need not have a forecast."""
