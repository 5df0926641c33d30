"""Content as HTML, Markdown, LaTeX, terminal text and pictures."""
