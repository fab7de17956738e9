"""Frozen values and the rules that need nothing else. Times are epoch seconds unless named `_us`."""
