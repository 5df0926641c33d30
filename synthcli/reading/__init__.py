"""From a file to a panel, in stages: `formats` (bytes to a table), `cells` (text to values), `shaping` (the grid)."""
