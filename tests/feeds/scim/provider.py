"""An identity provider's side of SCIM."""

import json
from urllib.parse import urlencode

from tests.support.cast import Api

CORE = "urn:ietf:params:scim:schemas:core:2.0"
ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
MESSAGES = "urn:ietf:params:scim:api:messages:2.0"


def body(response, status=200):
    content = response.getvalue()
    assert response.status_code == status, content
    assert response["Content-Type"] == "application/scim+json"
    return json.loads(content)


def refusal(response, status, scim_type=None):
    """The detail of a SCIM error."""
    error = body(response, status)
    assert error["schemas"] == [f"{MESSAGES}:Error"]
    assert (error["status"], error.get("scimType")) == (str(status), scim_type), error
    return error["detail"]


def op(verb, path=None, *value):
    return {"op": verb, **({"path": path} if path else {}), **({"value": value[0]} if value else {})}


def entries(*resources):
    return [{"value": resource["id"]} for resource in resources]


def member_ids(group):
    return {member["value"] for member in group["members"]}


def url(resource):
    return f"/{'Groups' if resource['id'].startswith('team_') else 'Users'}/{resource['id']}"


class Provider(Api):
    """Paths are relative to /scim/v2."""

    def __init__(self, company):
        super().__init__(company.key("scim"))
        self.company = company

    def request(self, method, path, body=None, content_type="application/scim+json", **headers):
        return super().request(method, f"/scim/v2{path}", body, content_type, **headers)

    def try_user(self, user_name="ann@acme.example", more=None, **attributes):
        return self.post(
            "/Users", {"schemas": [f"{CORE}:User"], "userName": user_name, **(more or {}), **attributes}
        )

    def user(self, *args, **attributes):
        return body(self.try_user(*args, **attributes), 201)

    def group(self, name="Support", *members, **attributes):
        sent = {"schemas": [f"{CORE}:Group"], "displayName": name, "members": entries(*members), **attributes}
        return body(self.post("/Groups", sent), 201)

    def read(self, resource):
        return body(self.get(url(resource)))

    def try_change(self, resource, *operations, **headers):
        return self.patch(
            url(resource), {"schemas": [f"{MESSAGES}:PatchOp"], "Operations": operations}, **headers
        )

    def change(self, resource, *operations):
        return body(self.try_change(resource, *operations))

    def rewrite(self, resource, **changes):
        return body(self.put(url(resource), resource | changes))

    def try_list(self, endpoint="Users", **parameters):
        return self.get(f"/{endpoint}?{urlencode(parameters)}")

    def list(self, endpoint="Users", **parameters):
        return body(self.try_list(endpoint, **parameters))

    def find(self, filter, endpoint="Users"):
        return [resource["id"] for resource in self.list(endpoint, filter=filter)["Resources"]]

    def account(self, resource):
        """The user behind a resource, read afresh."""
        return self.company.users.get(pk=resource["id"].removeprefix("usr_"))
