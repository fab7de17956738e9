"""The HTTP API: the native routes and the vendors' dialects."""
