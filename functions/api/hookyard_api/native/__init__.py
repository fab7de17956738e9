"""Hookyard's own API. Importing a resource's module registers its routes."""

from hookyard_api.native import about, deliveries, event_types, events, keys, tenants, webhooks
from hookyard_api.native.endpoints import NATIVE

__all__ = ["NATIVE", "about", "deliveries", "event_types", "events", "keys", "tenants", "webhooks"]
