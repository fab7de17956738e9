"""A queue or a bus in the customer's own AWS account, in place of a URL."""
