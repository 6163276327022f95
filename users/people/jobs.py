from tenants.jobs import outbox
from tenants.models import OutboxItem
from users.people.services import confirmation


@outbox.job(confirmation.JOB)
def _confirm_email(item: OutboxItem) -> None:
    confirmation.confirm_if_unchanged(
        item.organization_id, item.subject_id, item.payload["email_digest"], wait=True
    )
