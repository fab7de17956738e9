"""The JMESPath that customers write, in filters and in transforms, run within a budget."""
