"""For an expression in the syntax of another language, the JMESPath that was probably meant."""
