"""Hookyard's core, shared by every function as a layer."""

__version__ = "0.2.0"
