"""Answering HTTP requests: what the API and the portal do alike."""
