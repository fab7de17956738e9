"""Validating a webhook's fields: inputs.py has their types, draft.py the rules, and fields.py runs them."""
