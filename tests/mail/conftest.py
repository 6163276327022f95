from tests.credentials.conftest import dana  # noqa: F401
