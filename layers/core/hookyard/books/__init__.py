"""Closing the books: the sweep that finds deliveries without an item, and the statistics that it keeps."""
