"""The stages that run off queues and the schedule: fanout, deliver and wake."""
