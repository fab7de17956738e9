"""Recovery: sending again, in the background, what a webhook did not get in a span of time."""
