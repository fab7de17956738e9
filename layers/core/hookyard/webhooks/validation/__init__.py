"""The rule for each of a webhook's fields. fields.py applies them."""
