"""The names of roles and statuses. What each role may do is in access/policy.py."""

SUPER_ADMIN = "super_admin"
ORG_ADMIN = "org_admin"
MANAGER = "manager"
AGENT = "agent"
VIEWER = "viewer"
USER = "user"
API_SERVICE = "api_service"

ROLES = (SUPER_ADMIN, ORG_ADMIN, MANAGER, AGENT, VIEWER, USER, API_SERVICE)
ADMIN_ROLES = (SUPER_ADMIN, ORG_ADMIN)
ROLE_SPELLINGS = {role: role for role in ROLES} | {"admin": ORG_ADMIN, "readonly": VIEWER}
# How an organization sees a super_admin from another one.
OUTSIDE_ADMIN_NAME = "Platform administrator"

ACTIVE = "active"
INACTIVE = "inactive"
SUSPENDED = "suspended"

STATUSES = (ACTIVE, INACTIVE, SUSPENDED)
