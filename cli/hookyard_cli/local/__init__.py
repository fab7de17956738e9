"""`hookyard dev`: the real template, deployed into an AWS emulator on loopback."""
