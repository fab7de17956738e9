"""Svix's API. Each module here is imported, which registers its routes."""

import importlib
import pkgutil

from hookyard_api.dialects.svix.hosted import HOSTED_ONLY
from hookyard_api.dialects.svix.routes import API

__all__ = ["API", "HOSTED_ONLY"]

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
