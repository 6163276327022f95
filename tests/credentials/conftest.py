import pytest

from tests.support.cast import PASSWORD


@pytest.fixture
def dana(acme):
    return acme.add("dana@acme.example", PASSWORD, first_name="Dana", role="agent")
