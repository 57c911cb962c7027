"""The expression language: one shared graph for input, formulas and recorded operations."""
