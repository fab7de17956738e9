"""A realistic crowd for the local stack: tenants, event types, and a week of history.

The history is not made up item by item. `scenario` says who did what and when, and `history` runs the real
pipeline through that week on a clock of its own, so statistics, requests and the audit trail all agree.
"""
