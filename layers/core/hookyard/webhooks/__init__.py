"""Webhooks: managing them (webhooks.py), the one way to write one, and making one attempt."""
