from tests.access.permissions.table import ADMINS, Row

ROWS = [Row("DELETE /v1/scim/links", ADMINS)]
