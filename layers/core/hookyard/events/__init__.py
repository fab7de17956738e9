"""Events: publishing them, their catalog, which webhooks want one, and storing and queueing it."""
