"""Hookyard's core, shared by every function as a layer."""

from hookyard import old_names

__version__ = "0.2.0"

old_names.install()
