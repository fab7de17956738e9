"""The function that turns bus events into tickets."""
