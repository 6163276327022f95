"""The people that most tests share, and a client that calls the API as one of them."""

import json

from django.test import Client

from tenants.actor import Actor
from tenants.models import AuditEvent, Organization
from tenants.organizations.services import create_organization
from users import roles
from users.credentials.services import api_keys, passwords, sessions
from users.models import User
from users.people.services import creation

PASSWORD = "correct horse battery"


class Api:
    """`api.post(path, {...}, If_Match="…")`: keyword arguments are headers. Text and bytes are sent as they are."""

    def __init__(self, token=None):
        self.token = token

    def request(self, method, path, body=None, content_type="application/json", **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        if self.token:
            headers.setdefault("Authorization", f"Bearer {self.token}")
        data = "" if body is None else body if isinstance(body, str | bytes) else json.dumps(body)
        return Client().generic(method, path, data, content_type, headers=headers)

    def get(self, path, **headers):
        return self.request("GET", path, **headers)

    def post(self, path, body=None, **headers):
        return self.request("POST", path, body, **headers)

    def put(self, path, body=None, **headers):
        return self.request("PUT", path, body, **headers)

    def patch(self, path, body=None, **headers):
        return self.request("PATCH", path, body, **headers)

    def delete(self, path, body=None, **headers):
        return self.request("DELETE", path, body, **headers)


def data(response, status=200):
    assert response.status_code == status, response.content
    return response.json()["data"]


def error(response, status, code):
    assert response.status_code == status, response.content
    body = response.json()
    assert (body["success"], body["error"]["code"]) == (False, code), body
    return body["error"]


class Company:
    """An organization whose people are made on first use: `acme.agent` is agent@acme.example, and so on by role."""

    def __init__(self, slug):
        self.slug = slug
        values = {"slug": slug, "name": slug.title()}
        self.id = create_organization(actor=Actor.operator(Organization()), values=values).id

    def __getattr__(self, role):
        if role not in roles.ROLES:
            raise AttributeError(role)
        email = f"{role}@{self.slug}.example"
        if role == roles.SUPER_ADMIN:
            user = creation.create_super_admin(actor=self.operator, email=email)
        else:
            user = self.add(email, role=role)
        setattr(self, role, user)
        return user

    @property
    def organization(self):
        return Organization.objects.within(self.id).get()

    @property
    def operator(self):
        return Actor.operator(self.organization)

    @property
    def users(self):
        return User.objects.within(self.id)

    def events(self, **conditions):
        return AuditEvent.objects.within(self.id).filter(**conditions).order_by("created_at", "id")

    def add(self, email, password=None, **values):
        user = creation.create_user(actor=self.operator, values={"email": email, **values})
        return self.set_password(user, password) if password else user

    def set_password(self, user, password=PASSWORD):
        return passwords.set_password(actor=self.operator, user_id=user.id, password=password)

    def token(self, user):
        return sessions.issue_token(actor=self.operator, user_id=user.id)

    def key(self, *scopes, user=None):
        holder = (user or self.api_service).id
        scopes = scopes or api_keys.DEFAULT_SCOPES
        return api_keys.create_api_key(actor=self.operator, user_id=holder, name="test", scopes=scopes)[1]

    def api(self, who=roles.ORG_ADMIN):
        """A client for a user or a role. A service account calls with a key, everyone else with a token."""
        user = getattr(self, who) if isinstance(who, str) else who
        return Api(self.key(user=user) if user.role_id == roles.API_SERVICE else self.token(user))

    def login(self, user, password=PASSWORD, **more):
        return Api().post(
            "/v1/auth/login", {"organization": self.slug, "email": user.email, "password": password, **more}
        )
