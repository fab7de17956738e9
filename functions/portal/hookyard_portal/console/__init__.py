"""The pages that only the operator sees."""
