"""The `hookyard` command and the local stack. Never deployed."""

import hookyard  # noqa: F401  It keeps the old names of these modules too.
