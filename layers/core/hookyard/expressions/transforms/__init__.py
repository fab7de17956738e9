"""A webhook's own body: a JSON template over the event, with JMESPath placeholders."""
