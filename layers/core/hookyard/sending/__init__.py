"""Outgoing HTTP: URLs, the target rules, signatures and the sender."""
