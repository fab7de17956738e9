"""Reading the statistics (statistics.py), and the sweep that counts them and finds lost first tickets."""
