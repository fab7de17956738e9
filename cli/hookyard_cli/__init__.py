"""The `hookyard` command and the local stack. Never deployed."""
