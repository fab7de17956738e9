"""Background work: starting it (jobs.py), and running it a step at a time. Each subject has its own steps."""
