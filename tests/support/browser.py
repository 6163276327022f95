from django.test import Client

from tenants.actor import Origin, Source
from users.credentials.services.sessions import start_session
from users.models import Session, User


def signed_in_client(user, **options):
    """A page client that is already signed in, for tests that are not about signing in."""
    user = User.objects.within(user.organization_id).get(pk=user.pk)
    session = start_session(
        origin=Origin(Source.ACCOUNT), user=user, kind=Session.Kind.BROWSER, method=Session.Method.PASSWORD
    )
    client = Client(**options)
    cookie_session = client.session
    cookie_session["session_id"] = str(session.id)
    cookie_session.save()
    return client
