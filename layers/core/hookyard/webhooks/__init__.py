"""Webhooks: managing them (webhooks.py), validating and storing changes, and making one attempt."""
