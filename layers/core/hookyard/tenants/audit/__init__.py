"""The audit trail: who changed what, and from what.

Each HTTP function names the caller once, with `acting`. Whatever runs outside that is Hookyard's own doing.
"""

from hookyard.tenants.audit.actors import acting, automatically
from hookyard.tenants.audit.changes import secret_changes, setting_changes
from hookyard.tenants.audit.trail import charge, entry, key_entry, note, page, reveal, tenant_entries

__all__ = [
    "acting",
    "automatically",
    "charge",
    "entry",
    "key_entry",
    "note",
    "page",
    "reveal",
    "secret_changes",
    "setting_changes",
    "tenant_entries",
]
