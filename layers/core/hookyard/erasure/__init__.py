"""Erasing what must be forgotten, while the record that it happened stays."""
