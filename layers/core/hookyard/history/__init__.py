"""What happened: lists (history.py), search, the requests that were sent, export and erasing."""
