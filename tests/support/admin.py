import html
import re

from django.utils.html import strip_tags

USERS = "/admin/users/user/"
LOG = "/admin/tenants/auditevent/"
ORGANIZATIONS = "/admin/tenants/organization/"


def text(response, status=200):
    """What the page says, in one line."""
    assert response.status_code == status
    content = response.content.decode().partition("<main")[2]
    return " ".join(html.unescape(strip_tags("<main" + content.replace("<", " <"))).split())


def page_of(user):
    return f"{USERS}{user.pk}/change/"


def fresh(row):
    return type(row).objects.across_organizations().get(pk=row.pk)


def act(client, action, *users, query="", confirmed=True, **fields):
    """Runs an action of the user list, and follows to the page that reports on it."""
    body = {"action": action, "_selected_action": [user.pk for user in users], **fields}
    body["confirmed" if confirmed else "index"] = "1" if confirmed else "0"
    return client.post(USERS + query, body, follow=True, headers={"Referer": USERS})


def profile(user, **edits):
    names = "first_name last_name email department display_name avatar_url locale timezone bio version"
    return {name: getattr(user, name) for name in names.split()} | edits


def listed(client, query=""):
    """The part before the @ of each address in the user list."""
    response = client.get(USERS + query)
    assert response.status_code == 200
    return re.findall(r"<small>([^<@]+)@[^<]+</small>", response.content.decode())
