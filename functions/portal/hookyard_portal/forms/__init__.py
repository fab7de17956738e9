"""Reading forms, and saving only what was changed. form.py is the mechanism."""
