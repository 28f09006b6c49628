"""Tools for those who work on the project. None is installed with it, and none imports from the tests."""
