"""Finding things without knowing where they are: events by tag or id, and webhooks by health."""
