"""One definition for each operation. Each module holds a family, and registers it on import."""

import importlib
import pkgutil

from intervalad.primitives.base import PRIMITIVES, Primitive, Span

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = ["PRIMITIVES", "Primitive", "Span"]
