"""The HTTP API: the native routes and the vendors' dialects."""

import hookyard  # noqa: F401  Installs the hook by which moved modules import under their old names.
