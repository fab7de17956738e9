"""Profiles of the operator's own: reading one from a file, and holding a request against it."""
