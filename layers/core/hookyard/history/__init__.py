"""The history of events and deliveries: lists (history.py), search, sent requests, export and erasure."""
