import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from django.core.management.base import CommandError, CommandParser

from tenants.management.base import OrganizationCommand, UsageError
from users.batches.cli.output import until_the_reader_leaves, waiting
from users.batches.files.export import FORMATS
from users.batches.services.exporting import export_users


class Command(OrganizationCommand):
    help = "Write an organization's users as CSV, xlsx or JSON."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--format", choices=FORMATS, help="By default the output's extension, else csv.")
        parser.add_argument("--output", default="-", metavar="F", help="By default, standard output.")

    def handle(self, *args: Any, **options: Any) -> None:
        path = Path(options["output"])
        extension = path.suffix.lower().removeprefix(".")
        file_format = options["format"] or (extension if extension in FORMATS else "csv")
        operator = self.operator(options)
        takes_bytes = hasattr(self.stdout, "buffer") and not self.stdout.isatty()
        if file_format == "xlsx" and options["output"] == "-" and not takes_bytes:
            raise UsageError("A workbook cannot be shown here. Name a file with --output.")
        pieces = export_users(operator, file_format)
        if options["output"] == "-":
            self._print(pieces)
            return
        try:
            with waiting("Exporting"):
                _save(pieces, path)
        except OSError as error:
            raise CommandError(f"{path} cannot be written: {error.strerror}.") from None

    def _print(self, pieces: Iterable[bytes]) -> None:
        with until_the_reader_leaves(self.stdout):
            for piece in pieces:
                if hasattr(self.stdout, "buffer"):
                    self.stdout.buffer.write(piece)
                else:
                    self.stdout.write(piece.decode(), ending="")


def _save(pieces: Iterable[bytes], path: Path) -> None:
    """An export that fails midway leaves no half file, and does not destroy an earlier one."""
    if path.exists() and not path.is_file():
        with path.open("wb") as device:
            device.writelines(pieces)
        return
    path = path.resolve()
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder) / path.name
        draft.touch(mode=0o600)
        with draft.open("wb") as file:
            file.writelines(pieces)
        draft.replace(path)
