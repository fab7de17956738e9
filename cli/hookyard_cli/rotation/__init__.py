"""`hookyard rotate-stack-key`."""
