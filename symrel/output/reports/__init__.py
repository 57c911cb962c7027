"""The LaTeX report. Its mathematics is in `measures.steps`, and its prose in the templates."""
