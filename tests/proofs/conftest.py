import mpmath
import pytest

from proofs.verifier import working_precision


@pytest.fixture(autouse=True)
def private_configuration():
    """These tests hold no key, so they replace the outer fixture and its temporary folder by the precisions."""
    with working_precision(), mpmath.workdps(50):
        yield
