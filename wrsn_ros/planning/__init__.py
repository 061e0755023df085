"""From a scenario to a plan: the problem, the draft and the table of methods."""
