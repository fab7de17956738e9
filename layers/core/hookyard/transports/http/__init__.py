"""A small HTTP/1.1 client for addresses that customers choose. sender.py is its entry."""
