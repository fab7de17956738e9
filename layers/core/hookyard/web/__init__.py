"""What the API and the portal share: requests and replies, the router, CORS and idempotency."""
