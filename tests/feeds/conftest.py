import pytest

from tests.feeds.scim.provider import Provider


@pytest.fixture
def scim(acme):
    return Provider(acme)
