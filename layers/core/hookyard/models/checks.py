"""What `hookyard check` and the stack's own receiver agree on."""

PATH = "/check"
TENANT_PREFIX = "hookyard-check-"

# Event types.
PLAIN = "check.plain"
RETRY = "check.retry"
WAKE = "check.wake"

REFUSALS = 2
"""Of a RETRY event. The first sends its ticket to the retry queue, and the second hides it there."""
