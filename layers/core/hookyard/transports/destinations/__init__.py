"""Delivery to an SQS queue or an EventBridge bus in a customer's own AWS account."""
