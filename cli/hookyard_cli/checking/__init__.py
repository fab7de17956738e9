"""`hookyard check`."""
