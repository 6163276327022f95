"""names-N.txt lists the public names of release N by module, with their parameters. `=` marks a default."""

import inspect
import re
import warnings
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

from tenants.jobs import worker
from tenants.moved_names import MOVED

HERE = Path(__file__).parent


def released():
    modules = {}
    for path in sorted(HERE.glob("names-*.txt")):
        for line in path.read_text().splitlines():
            if line.startswith(" "):
                modules[next(reversed(modules))].append(line.strip())
            else:
                modules[line] = modules.pop(line, [])
    return modules


def check_takes(function, parameters):
    """Each way of calling it that worked must bind: with everything, and with only what was required."""
    signature = inspect.signature(function)
    kinds = {each.kind for each in signature.parameters.values()}
    positional, keywords, current = [], [], None
    for parameter in filter(None, parameters.split(", ")):
        if parameter.startswith("**"):
            assert inspect.Parameter.VAR_KEYWORD in kinds
        elif parameter.startswith("*"):
            assert parameter == "*" or inspect.Parameter.VAR_POSITIONAL in kinds
            current = keywords
        else:
            (positional if current is None else current).append(parameter)
    names = [each.rstrip("=") for each in positional]
    assert list(signature.parameters)[: len(names)] == names
    signature.bind(*names, **dict.fromkeys(each.rstrip("=") for each in keywords))
    required = [[each for each in some if not each.endswith("=")] for some in (positional, keywords)]
    signature.bind(*required[0], **dict.fromkeys(required[1]))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_released_name_imports_and_takes_its_arguments():
    broken = []
    for module, entries in released().items():
        for entry in entries:
            name, has_parameters, parameters = entry.removesuffix(")").partition("(")
            try:
                found = reduce(getattr, name.split("."), import_module(module))
                if has_parameters:
                    check_takes(found, parameters)
            except (ImportError, AttributeError, TypeError, AssertionError) as problem:
                broken.append(f"{module}.{entry}: {problem}")
    assert broken == []


def test_an_old_path_gives_the_same_object_and_names_the_new_one():
    with pytest.warns(DeprecationWarning, match="is now users.people.services.creation.create_user"):
        old = import_module("users.services.creation").create_user
    assert old is import_module("users.people.services.creation").create_user


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        import_module("users.services.nothing")
    assert not hasattr(import_module("users.services.creation"), "nothing")


def test_patching_through_an_old_path_reaches_the_code(monkeypatch):
    with warnings.catch_warnings(action="ignore"):
        monkeypatch.setattr(import_module("tenants.services.worker"), "POLL_SECONDS", 7)
    assert worker.POLL_SECONDS == 7
    monkeypatch.undo()
    assert worker.POLL_SECONDS == 0.5


def test_the_project_imports_no_module_that_is_gone():
    gone = "|".join(re.escape(path) for path in MOVED if ":" not in path)
    sources = [
        path for folder in ("itsm", "tenants", "users") for path in (HERE.parents[1] / folder).rglob("*.py")
    ]
    assert [path for path in sources if re.search(rf"^(from|import) ({gone}) ", path.read_text(), re.M)] == []
