"""These tests do hold keys, so they take the outermost fixture back."""

from tests.conftest import private_configuration  # noqa: F401
