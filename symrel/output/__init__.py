"""LaTeX, C, Python, plots and diagrams. Printers emit expressions; templates emit structure."""
