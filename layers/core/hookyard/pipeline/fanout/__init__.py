"""From the ingest queue to a stored event and its tickets. Begin with batch.py."""
