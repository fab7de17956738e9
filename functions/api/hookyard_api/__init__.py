"""The HTTP API: the native routes and the vendors' dialects."""

import hookyard  # noqa: F401  It keeps the old names of these modules too.
