"""The AWS services beside the table: bus, queues, secrets and mail."""
