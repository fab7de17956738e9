"""How fast and where attempts go: rate limits and backoff (pace, throttle, lines), and the slow lane."""
