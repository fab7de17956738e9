"""The pages on which customers manage their webhooks."""

import hookyard  # noqa: F401  It keeps the old names of these modules too.
