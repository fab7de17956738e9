"""What Hookyard relies on in DynamoDB, SQS and EventBridge, asked of each thing that stands in for them.

`make test` runs these tests against the models in tests/support/aws, and against ministack on loopback.
`make test-contract-on-aws REGION=...` runs them against a real account instead, where they make and delete
a table, buses and queues named hookyard-contract-*. That has not been run: the expectations come from
AWS's documents.
"""
