import json
from dataclasses import dataclass

from tests.support.commands import run


@dataclass
class Outcome:
    status: int
    body: dict
    err: str

    @property
    def actions(self):
        """By the part of each address before the @."""
        return {row["email"].partition("@")[0]: row["action"] for row in self.body["rows"]}

    @property
    def messages(self):
        return {row["email"].partition("@")[0]: row["message"] for row in self.body["rows"]}


def batch(command, *arguments, stdin=""):
    result = run(command, *arguments, "--organization", "acme", "--json", stdin=stdin)
    return Outcome(result.status, json.loads(result.out or "{}"), result.err)


def deactivate(*arguments, stdin=""):
    return batch("deactivate_users", *arguments, stdin=stdin)


def import_file(text, *arguments):
    return batch("import_users", "-", *arguments, stdin=text)


def undo(outcome, *arguments):
    return batch("undo_batch", outcome.body["batch_id"], *arguments)


def add(company, *names, **values):
    users = [company.add(f"{name}@{company.slug}.example", **values) for name in names]
    return users[0] if len(users) == 1 else users


def column(company, name):
    return {email.partition("@")[0]: value for email, value in company.users.values_list("email", name)}


def crowd(count, department="Sales"):
    return "Email,Department\n" + "".join(f"p{number}@acme.example,{department}\n" for number in range(count))


def table(*lines):
    """A name before an @ that ends a cell is an address at acme."""
    return "".join(f"{line},".replace("@,", "@acme.example,")[:-1] + "\n" for line in lines)


def managers(company):
    names = {user.public_id: user.email.partition("@")[0] for user in company.users}
    return {name: names[manager] for name, manager in column(company, "manager_id").items() if manager}


def inactive(company):
    return {name for name, status in column(company, "status").items() if status == "inactive"}
