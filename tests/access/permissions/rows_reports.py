from tests.access.permissions.table import ADMINS, Row
from users import roles

ROWS = [Row("GET /v1/reports/users", ADMINS | {roles.MANAGER})]
