import sys
from getpass import getpass

from django.core.management.base import CommandError, CommandParser

from tenants.management.base import UsageError
from users.credentials.hashers import composed


def add_password_flag(parser: CommandParser) -> None:
    parser.add_argument(
        "--password-stdin", action="store_true", help="Read the password from standard input."
    )


def read_password(*, from_stdin: bool) -> str:
    if from_stdin:
        try:
            return sys.stdin.buffer.readline().decode("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            raise CommandError("The password on standard input is not UTF-8.") from None
    if not sys.stdin.isatty():
        raise UsageError("There is no terminal to ask for a password on. Use --password-stdin.")
    password = getpass("Password: ")
    if composed(password) != composed(getpass("Password (again): ")):
        raise CommandError("The two passwords differ.")
    return password
