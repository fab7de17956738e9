"""Reading another webhook service through its API, and making the same things here."""
