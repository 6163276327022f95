from typing import Any, NamedTuple


class Person(NamedTuple):
    """`fields` holds only what the file gives. For a leaver that is at most a future `leaving_date`.

    A row with an error has fields only if it takes access away, which must work whatever else is wrong with it.
    """

    line: int
    email: str
    fields: dict[str, Any]
    error: str = ""
    skip: str = ""
    # Other ways to find them. With either, `email` may be empty.
    user_id: str = ""
    employee_number: str = ""
    # As the file writes it, to tell whether a number and an address mean one person.
    name: str = ""
    # Their manager's id, address or employee number.
    manager: str = ""
    # Why values were left out. A bad value in a detail is never an error.
    dropped: str = ""
