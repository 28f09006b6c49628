"""From a proved plan to key lengths: the verdicts of plans and blocks, and their total. Nothing here does I/O."""
