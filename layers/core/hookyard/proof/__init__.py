"""The record of requests: exactly what each attempt sent, and where.

No request is stored. An attempt names its webhook's revision and keeps the little that cannot be worked
out again (`notes`), and `requests` rebuilds the rest from that revision and the event.
"""
