"""The function that ends long waits and runs background jobs."""
