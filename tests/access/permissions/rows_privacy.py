from tests.access.permissions.table import ADMINS, SUPER_ADMIN, Row, on_someone

ROWS = [
    Row("GET /v1/users/<id>/export", ADMINS, on_someone()),
    Row("POST /v1/users/<id>/erase", SUPER_ADMIN, on_someone(status="inactive")),
]
