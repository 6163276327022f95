from tests.support.cast import Api, data, error


def test_any_read_that_sends_an_etag_takes_if_none_match(acme):
    api = acme.api()
    tag = api.get("/v1/users/me")["ETag"]
    for known in ("*", tag, f'"0-0", W/{tag}'):
        answer = api.get("/v1/users/me", If_None_Match=known)
        assert (answer.status_code, answer["ETag"], answer.content) == (304, tag, b"")
    error(Api().get("/v1/users/me", If_None_Match="*"), 401, "unauthenticated")
    data(api.get("/v1/users", If_None_Match="*"))
    data(api.patch("/v1/users/me", {"department": "Desk"}, If_None_Match=tag))
    assert data(api.get("/v1/users/me", If_None_Match=tag))["department"] == "Desk"


def test_one_persons_tag_does_not_match_another_at_me(acme):
    tag = acme.api(acme.agent).get("/v1/users/me")["ETag"]
    assert acme.api(acme.viewer).get("/v1/users/me", If_None_Match=tag).status_code == 200
