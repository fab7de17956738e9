"""Svix's API. Importing a resource's module registers its routes."""

from hookyard_api.dialects.svix import (
    access,
    applications,
    attempts,
    credentials,
    endpoints,
    event_types,
    messages,
    outcomes,
    publishing,
)
from hookyard_api.dialects.svix.hosted import HOSTED_ONLY
from hookyard_api.dialects.svix.routes import API

__all__ = [
    "API",
    "HOSTED_ONLY",
    "access",
    "applications",
    "attempts",
    "credentials",
    "endpoints",
    "event_types",
    "messages",
    "outcomes",
    "publishing",
]
