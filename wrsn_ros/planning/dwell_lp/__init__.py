"""How long to dwell: the LP, its columns, their pricing and the bound."""
