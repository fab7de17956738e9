"""All that is stored about a tenant, secrets aside, as JSON records in pages of bounded size."""

from hookyard.export.pages import page

__all__ = ["page"]
