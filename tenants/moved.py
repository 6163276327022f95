"""Keeps the import paths in moved_names.py working, with a DeprecationWarning. The project itself uses none."""

import sys
import warnings
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from tenants.moved_names import MOVED

_MODULES = {path.partition(":")[0] for path in MOVED}
_PACKAGES = {module.rsplit(".", depth)[0] for module in _MODULES for depth in (1, 2)}
_before_patching: dict[tuple[ModuleType, str], Any] = {}


class _OldModule(ModuleType):
    """Passes each name on to its new place. Setting one does too, so that patching in tests still works."""

    def __getattr__(self, name: str) -> Any:
        if not (place := self._place_of(name)) or not hasattr(*place):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        message = f"{self.__name__}.{name} is now {place[0].__name__}.{place[1]}."
        warnings.warn(message, DeprecationWarning, stacklevel=2)
        return getattr(*place)

    def __setattr__(self, name: str, value: Any) -> None:
        if place := self._place_of(name):
            _before_patching.setdefault(place, getattr(*place, None))
            setattr(*place, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        # This is how mock and pytest take back a patch of a name that the module itself does not hold.
        if (place := self._place_of(name)) and place in _before_patching:
            setattr(*place, _before_patching.pop(place))
        else:
            super().__delattr__(name)

    def __dir__(self) -> list[str]:
        prefix = f"{self.__name__}:"
        rest = vars(import_module(MOVED[self.__name__]) if self.__name__ in MOVED else self)
        return [*{*rest, *(path.removeprefix(prefix) for path in MOVED if path.startswith(prefix))}]

    @property
    def __all__(self) -> list[str]:
        return [name for name in vars(self).get("__all__", dir(self)) if not name.startswith("_")]

    def _place_of(self, name: str) -> tuple[ModuleType, str] | None:
        path = MOVED.get(f"{self.__name__}:{name}") or MOVED.get(self.__name__)
        if not path or name.startswith("__"):
            return None
        module, _, new_name = path.partition(":")
        return import_module(module), new_name or name


class _Importer:
    """Makes up the modules and packages that are gone, and loads those that have only lost a name."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in _MODULES and name not in _PACKAGES:
            return None
        spec = PathFinder.find_spec(name, path)
        # A folder that holds nothing but an old __pycache__ is found too, without a file.
        if spec is None or spec.origin is None:
            return ModuleSpec(name, self, is_package=name in _PACKAGES)  # type: ignore[arg-type]
        if name in _MODULES:
            spec.loader = _SourceLoader(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


class _SourceLoader(SourceFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)


def install() -> None:
    sys.meta_path.insert(0, _Importer())
