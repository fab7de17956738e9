"""A webhook's client certificate and its own roots."""
