"""Modules that are slow to import, and may never be used."""

from importlib import import_module
from typing import Any


class DeferredModule:
    """Stands in for a module, which is imported when something is first asked of it."""

    def __init__(self, name: str) -> None:
        self._module_name = name

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self._module_name), name)
