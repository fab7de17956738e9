"""Events: publishing, the catalog of types, routing to webhooks, and storing and queueing."""
