"""How values are shown: words, colours, charts, masking, and when a page looks again."""
