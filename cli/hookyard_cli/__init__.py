"""The `hookyard` command and the local stack. Never deployed."""

import hookyard  # noqa: F401  Installs the hook by which moved modules import under their old names.
