"""The AWS services beside the table, and living in a Lambda function: settings, logs, threads and caches."""
