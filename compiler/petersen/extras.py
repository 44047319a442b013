"""Optional packages."""

import importlib
from types import ModuleType

from petersen.diagnostics import PetersenError


class MissingExtra(PetersenError, ImportError):
    pass


def require(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtra(f'this needs {module}: in Petersen\'s folder, run pip install ".[{extra}]"') from None
