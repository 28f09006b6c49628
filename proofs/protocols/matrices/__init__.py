"""A user's own problem, given as matrices: the paper's general framework."""
