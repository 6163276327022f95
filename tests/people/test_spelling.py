from importlib import import_module
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest
from django.db import connection
from django.db.migrations.loader import MigrationLoader

from tests.batches.running import deactivate
from tests.feeds.scim.provider import Provider
from tests.support.cast import PASSWORD, data, error
from tests.support.commands import run
from users.attention import services as attention
from users.models.attention import AttentionItem
from users.people.services import store
from users.people.twins import named_by, twins_of

SPELLINGS = [
    ("pasted@acme.example\u200b", "\u202apas\u00adted@acme.example\u202c", "pasted@acme.example"),
    ("jo@bücher.example", "jo@XN--bcher-kva.example", "jo@bücher.example"),
    ("jo@xn--strae-oqa.example", "JO@straße.example", "jo@straße.example"),
    ("İpek@acme.example", "İPEK@acme.example", "ipek@acme.example"),
    ("zoe\u0308@acme.example", "ZOË@ａｃｍｅ.example", "zoë@acme.example"),
    ("ΝΙΚΟΣ.Π@acme.example", "νικος.π@acme.example", "νικος.π@acme.example"),
    ("राम@उदाहरण.भारत", "राम@xn--p1b6ci4b4b3a.xn--h2brj9c", "राम@उदाहरण.भारत"),
    ("jo@xn--n3h.example", "jo@☃.example", "jo@☃.example"),
]
HOLDER, TWIN = "jo@bücher.example", "jo@xn--bcher-kva.example"


def listed(company, **query):
    return [user["id"] for user in data(company.api().get(f"/v1/users?{urlencode(query)}"))]


def stored_by_release_1(company, email, **values):
    user = company.add("new@acme.example", **values)
    words = " ".join([*values.values(), email])
    company.users.filter(pk=user.pk).update(email=email, search_text=words)
    return company.users.get(pk=user.pk)


def upgrade():
    apps = MigrationLoader(connection).project_state().apps
    import_module("users.migrations.0010_one_spelling")._respell(apps, SimpleNamespace(connection=connection))


@pytest.mark.parametrize(("first", "second", "stored"), SPELLINGS)
def test_every_spelling_of_an_address_is_one_person(acme, first, second, stored):
    scim = Provider(acme)
    made = scim.user(first)
    user = acme.set_password(scim.account(made))
    assert user.email == stored
    for typed in (first, second, stored):
        error(acme.api().post("/v1/users", {"email": typed}), 409, "email_taken")
        assert scim.try_user(typed).status_code == 409
        assert listed(acme, email=typed) == listed(acme, search=typed) == [made["id"]]
        assert scim.find(f'userName eq "{typed}"') == scim.find(f'emails eq "{typed}"') == [made["id"]]
        assert acme.login(user, PASSWORD, email=typed).status_code == 200
    assert deactivate(second, "--apply").status == 0
    assert scim.account(made).status == "inactive"


def test_a_dotted_capital_is_accepted_and_a_sharp_s_is_another_domain(acme):
    for email in ("İpek@acme.example", "jo@straße.example", "jo@strasse.example"):
        made = data(acme.api().post("/v1/users", {"email": email}), 201)
        assert listed(acme, email=email) == Provider(acme).find(f'userName eq "{email}"') == [made["id"]]


@pytest.mark.parametrize("email", ["\u200b@acme.example", "\u0301a@acme.example", "a@bü cher.example", "a@ü"])
def test_what_is_not_an_address(acme, email):
    error(acme.api().post("/v1/users", {"email": email}), 400, "validation_error")


def test_a_domain_is_searched_in_either_spelling(acme):
    jo = acme.add(HOLDER).public_id
    assert listed(acme, search="@xn--bcher-kva.example") == listed(acme, search="bücher") == [jo]
    assert Provider(acme).find('emails ew "@xn--bcher-kva.example"') == [jo]


@pytest.mark.parametrize(
    ("names", "searches"),
    [
        ({"first_name": "花子", "last_name": "佐藤"}, ["佐藤花子", "花子佐藤", "佐藤 花子", "佐藤花"]),
        ({"display_name": "김 민준"}, ["김민준", "민준김"]),
    ],
)
def test_a_name_is_found_without_its_space(acme, names, searches):
    acme.add("other@acme.example", first_name="太郎", last_name="佐藤")
    old, new = stored_by_release_1(acme, "a@acme.example", **names), acme.add("b@acme.example", **names)
    upgrade()
    for search in searches:
        assert listed(acme, search=search) == [old.public_id, new.public_id]


def test_the_upgrade_respells_addresses(acme):
    spelled = {"a@xn--bcher-kva.example": "a@bücher.example", "b@ac\u200bme.example": "b@acme.example"}
    spelled |= {"c@ａｃｍｅ.example": "c@acme.example", "d@xn--zz.example": "d@xn--zz.example"}
    users = [stored_by_release_1(acme, email) for email in spelled]
    upgrade()
    assert [acme.users.get(pk=user.pk).email for user in users] == list(spelled.values())
    assert store.rebuild_derived(acme.id) == 0
    assert not AttentionItem.objects.within(acme.id).exists()


@pytest.fixture
def twins(acme):
    twin, holder = stored_by_release_1(acme, TWIN), stored_by_release_1(acme, HOLDER)
    upgrade()
    return twin, holder


def test_the_upgrade_keeps_twins_apart_and_reachable(acme, twins):
    twin, holder = twins
    item = AttentionItem.objects.within(acme.id).get()
    assert (item.kind, item.user) == ("duplicate_address", twin)
    assert twins_of(acme.id, [HOLDER]) == {HOLDER: [twin]}
    for user in twins:
        assert listed(acme, email=user.email) == [twin.public_id, holder.public_id]
        assert named_by(acme.users, user.email) == user
        assert Provider(acme).find(f'userName eq "{user.email}"') == [user.public_id]
        assert twin.public_id in run("erase_user", user.email, "--organization", "acme", "--apply").err


@pytest.mark.parametrize(("choice", "kept"), [("keep_this", 0), ("keep_other", 1)])
def test_one_choice_settles_twins(acme, twins, choice, kept):
    item = AttentionItem.objects.within(acme.id).get()
    attention.settle(actor=acme.operator, item_id=item.public_id, choice=choice)
    assert listed(acme, email=TWIN) == listed(acme, status="active", search="jo@") == [twins[kept].public_id]
    assert acme.users.get(email=HOLDER) == twins[kept]
    assert acme.users.get(pk=twins[1 - kept].pk).status == "inactive"
