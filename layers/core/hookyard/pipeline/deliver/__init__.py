"""From a ticket to its recorded result. Read batch.py, triage.py and webhook_run.py, in that order."""
