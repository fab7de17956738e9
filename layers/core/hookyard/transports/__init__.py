"""How a signed request leaves: by HTTP, or as a call to a queue or a bus. transport.py is the interface."""
