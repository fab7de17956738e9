"""The pages on which customers manage their webhooks."""

import hookyard  # noqa: F401  Installs the hook by which moved modules import under their old names.
