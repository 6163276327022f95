from tenants.api.base import ApiViewSet


class PersonViewSet(ApiViewSet):
    """For routes under /v1/users/:id, where `me` stands for the caller."""

    def person(self, user_id: str) -> str:
        return str(self.actor.user_id) if user_id == "me" else user_id
