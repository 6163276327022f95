from tests.access.permissions.table import ADMINS, PEOPLE, PUBLIC, WRITERS, Call, Row, on_someone, with_body
from users import roles
from users.credentials.services import api_keys
from users.teams import services as teams

TEAM_READERS = ADMINS | {roles.MANAGER, roles.API_SERVICE}
BOTH_FACTORS = with_body({"password": "not theirs", "otp": "123456"})


def on_a_key(body=None):
    def prepare(company):
        holder = company.add(f"robot@{company.slug}.example", role=roles.API_SERVICE)
        key, _ = api_keys.create_api_key(actor=company.operator, user_id=holder.id, name="sync")
        return Call({"id": holder.public_id, "key_id": key.public_id}, body)

    return prepare


def on_a_team(body=lambda member: None):
    """The team has one member, and the company's manager leads it."""

    def prepare(company):
        member = company.add(f"target@{company.slug}.example")
        team = teams.create_team(actor=company.operator, values={"name": f"{company.slug} desk"})
        teams.add_member(actor=company.operator, team_id=team.id, user_id=member.id)
        teams.add_member(actor=company.operator, team_id=team.id, user_id=company.manager.id, is_lead=True)
        return Call({"id": team.public_id, "user_id": member.public_id}, body(member))

    return prepare


def with_a_team(company):
    on_a_team()(company)
    return Call()


# The cast has no passwords or second factors, so those who may call these are told so, with 409.
OWN_ACCOUNT = [
    Row(
        "POST /v1/users/me/password",
        PEOPLE,
        with_body({"current_password": "a", "new_password": "b"}),
        (409,),
    ),
    Row("POST /v1/users/me/mfa", PEOPLE, BOTH_FACTORS, (409,)),
    Row("POST /v1/users/me/mfa/confirm", PEOPLE, with_body({"otp": "123456"}), (409,)),
    Row("POST /v1/users/me/mfa/recovery-codes", PEOPLE, BOTH_FACTORS, (409,)),
    Row("POST /v1/users/me/mfa/disable", PEOPLE, BOTH_FACTORS, (409,)),
]

ROWS = [
    *OWN_ACCOUNT,
    Row("POST /v1/auth/password-reset", PUBLIC),
    Row("POST /v1/auth/password-reset/confirm", PUBLIC),
    Row("POST /v1/users/<id>/invite", WRITERS, on_someone()),
    Row("POST /v1/users/<id>/password-reset", ADMINS, on_someone()),
    Row("GET /v1/users/me/mfa", PEOPLE),
    Row("DELETE /v1/users/me/mfa", ADMINS),
    Row("DELETE /v1/users/<id>/mfa", ADMINS, on_someone()),
    Row("GET /v1/users/<id>/api-keys", ADMINS, on_a_key()),
    Row("POST /v1/users/<id>/api-keys", ADMINS, on_a_key({"name": "another"})),
    Row("GET /v1/users/<id>/api-keys/<key_id>", ADMINS, on_a_key()),
    Row("DELETE /v1/users/<id>/api-keys/<key_id>", ADMINS, on_a_key()),
    Row("GET /v1/teams", TEAM_READERS, with_a_team),
    Row("POST /v1/teams", ADMINS, with_body({"name": "Network"})),
    Row("GET /v1/teams/<id>", TEAM_READERS, on_a_team()),
    Row("PATCH /v1/teams/<id>", ADMINS, on_a_team(lambda member: {"name": "Network"})),
    Row("DELETE /v1/teams/<id>", ADMINS, on_a_team()),
    Row("GET /v1/teams/<id>/members", TEAM_READERS, on_a_team()),
    Row(
        "POST /v1/teams/<id>/members",
        ADMINS | {roles.MANAGER},
        on_a_team(lambda member: {"user_id": member.public_id}),
    ),
    Row("GET /v1/teams/<id>/members/<user_id>", TEAM_READERS, on_a_team()),
    Row("PATCH /v1/teams/<id>/members/<user_id>", ADMINS, on_a_team(lambda member: {"is_lead": True})),
    Row("DELETE /v1/teams/<id>/members/<user_id>", ADMINS | {roles.MANAGER}, on_a_team()),
]
