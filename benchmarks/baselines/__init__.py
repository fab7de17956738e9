"""What Hookyard is compared with. Each is a handler, so the same worker times it in the same way."""
