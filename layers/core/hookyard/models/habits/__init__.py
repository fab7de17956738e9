"""Filters written with the habits of SQL, Python or JavaScript, and the JMESPath that was meant."""
