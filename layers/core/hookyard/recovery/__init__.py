"""Recovery: backlogs, the list of failing webhooks, and sending deliveries again."""
