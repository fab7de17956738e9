"""Hookyard's core, shared by every function as a layer."""
