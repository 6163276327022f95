"""The same three changes through each entry point. Each method returns the entry point's reply, as text."""

from tests.feeds.scim.provider import Provider, op
from tests.support.browser import signed_in_client
from tests.support.commands import run


class ApiEntryPoint:
    source = "api"

    def __init__(self, company):
        self.api = company.api()

    def create(self, email):
        return self.api.post("/v1/users", {"email": email}).text

    def change_role(self, user, role):
        return self.api.put(f"/v1/users/{user.public_id}/role", {"role": role}).text

    def deactivate(self, user):
        return self.api.delete(f"/v1/users/{user.public_id}").text


class AdminEntryPoint:
    source = "admin"

    def __init__(self, company):
        self.client = signed_in_client(company.org_admin)

    def create(self, email):
        return self.client.post("/admin/users/user/add/", {"email": email, "role": "user"}, follow=True).text

    def change_role(self, user, role):
        return self._act("change_role", user, role=role)

    def deactivate(self, user):
        return self._act("deactivate", user)

    def _act(self, action, user, **fields):
        form = {"action": action, "_selected_action": user.id, "confirmed": 1, **fields}
        return self.client.post("/admin/users/user/", form, follow=True).text


class FileEntryPoint:
    source = "command"

    def __init__(self, company):
        self.slug = company.slug

    def create(self, email):
        return self._import(f"Email\n{email}\n")

    def change_role(self, user, role):
        return self._import(f"Email;Role\n{user.email};{role}\n")

    def deactivate(self, user):
        return self._import(f"Work Email,Status\n{user.email},Terminated\n")

    def _import(self, text):
        return self._run("import_users", "-", "--apply", stdin=text)

    def _run(self, *arguments, stdin=""):
        result = run(*arguments, "--organization", self.slug, stdin=stdin)
        return result.out + result.err


class CommandEntryPoint(FileEntryPoint):
    """No command changes a role without a file."""

    def create(self, email):
        return self._run("createsuperuser", "--email", email, "--noinput")

    def deactivate(self, user):
        return self._run("deactivate_users", user.email, "--apply")


class ScimEntryPoint:
    source = "scim"

    def __init__(self, company):
        self.provider = Provider(company)

    def create(self, email):
        return self.provider.try_user(email).getvalue().decode()

    def change_role(self, user, role):
        return self._replace(user, "roles", [{"value": role, "primary": True}])

    def deactivate(self, user):
        return self._replace(user, "active", False)

    def _replace(self, user, path, value):
        return (
            self.provider.try_change({"id": user.public_id}, op("replace", path, value)).getvalue().decode()
        )


ENTRY_POINTS = {
    "api": ApiEntryPoint,
    "admin": AdminEntryPoint,
    "command": CommandEntryPoint,
    "file": FileEntryPoint,
    "scim": ScimEntryPoint,
}
