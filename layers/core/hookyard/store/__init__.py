"""The table. Only this package knows a DynamoDB key; docs/architecture.md lists the access patterns."""
