"""The commands, one module per noun. main.py puts them together."""
