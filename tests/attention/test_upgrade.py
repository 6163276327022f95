from django.db import connection
from django.db.migrations.loader import MigrationLoader

from tenants.models import Webhook
from tests.attention.test_departures import accept, furnish, invite, listed, url
from tests.support.cast import data
from users.models import AccountLink, ApiKey


def upgrade():
    loader = MigrationLoader(connection)
    [node] = [node for node in loader.graph.nodes if node[1].endswith("_earlier_makers")]
    apps = loader.project_state(node).apps
    for operation in loader.graph.nodes[node].operations:
        operation.code(apps, None)


def test_makers_come_from_the_audit_log_and_those_who_left_are_listed(acme, receiver, mailbox):
    jane, api = acme.add("jane@acme.example", role="org_admin"), acme.api()
    key, webhook, _ = furnish(acme, jane, receiver)
    private = mailbox.one()
    invite(api, "admin", "deputy@acme.example")
    deputy = mailbox.one()
    # As release 1 left them.
    acme.users.filter(pk=jane.pk).update(status="inactive")
    AccountLink.objects.within(acme.id).update(sent_by=None)
    for table in (ApiKey, Webhook):
        table.objects.within(acme.id).update(created_by=None)

    upgrade()

    for path in (f"{url(acme.api_service)}/api-keys/{key['id']}", f"/v1/webhooks/{webhook['id']}"):
        assert data(api.get(path))["created_by"] == jane.public_id
    assert (accept(private), accept(deputy)) == (400, 204)
    assert sorted((each["kind"], each["user_id"]) for each in data(api.get("/v1/attention"))) == [
        (f"left_{what}", jane.public_id) for what in ("admin", "key", "schedules", "sso", "webhook")
    ]
    data(api.post(f"/v1/attention/{listed(api)['left_key']['id']}", {"choice": "revoke"}))
