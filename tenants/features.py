"""Finds the parts of each feature in ITSM_FEATURES, so that no central list has to name them."""

from importlib import import_module
from importlib.util import find_spec
from pkgutil import iter_modules
from types import ModuleType
from typing import Any

from django.conf import settings


def load(part: str) -> list[ModuleType]:
    """Import the module with this name, such as `jobs`, from each feature that has one.

    If it is a package, its modules are imported too. They register what they offer as they are imported.
    """
    modules = []
    for name in filter(find_spec, (f"{feature}.{part}" for feature in settings.ITSM_FEATURES)):
        modules.append(module := import_module(name))
        inner = iter_modules(getattr(module, "__path__", []), f"{name}.")
        modules += [import_module(each.name) for each in inner]
    return modules


def routes(part: str) -> list[Any]:
    """The `urlpatterns` of these modules, in the order of the features."""
    return [pattern for module in load(part) for pattern in getattr(module, "urlpatterns", ())]
