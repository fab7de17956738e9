"""The function that turns tickets into attempts."""
