from tests.credentials.conftest import dana  # noqa: F401
from tests.sso.conftest import provider  # noqa: F401
