"""Hookyard's own API. Each module here is imported, which registers its routes."""

import importlib
import pkgutil

from hookyard_api.native.endpoints import NATIVE

__all__ = ["NATIVE"]

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
