"""A webhook while a caller's changes are checked. `webhook_fields.apply` is the way in."""
