"""The limits that docs/scim.md states."""

USER_BYTES = 64 * 1024
# Text is indexed, and PostgreSQL refuses an index entry much larger than this.
TEXT_BYTES = 2000
VALUES_PER_ATTRIBUTE = 100

BULK_OPERATIONS = 100
USER_PATCH_OPERATIONS = 200

FILTER_LENGTH = 4000
FILTER_DEPTH = 10
FILTER_COMPARISONS = 50

DEFAULT_PAGE_SIZE = 100
PAGE_SIZE = 200

# A PATCH to a group with more members than this answers 204, so that it need not read them.
LARGE_GROUP = 500
