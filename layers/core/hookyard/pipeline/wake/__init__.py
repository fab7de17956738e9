"""What wake does each minute (minute.py), and which step each kind of job takes (job_steps.py)."""
