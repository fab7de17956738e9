"""Transforms: a webhook's own body, as a JSON template over the event with JMESPath placeholders."""
