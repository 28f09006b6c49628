"""Physics and small problems, computed apart from the verifier, for the tests and the forger to compare it with."""
