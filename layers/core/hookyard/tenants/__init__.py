"""The operator's customers (tenants.py), their keys and portal sessions, and their audit trail."""
