"""The makings of the conformance suite. `python -m tools.suite.build` adds its missing files."""
