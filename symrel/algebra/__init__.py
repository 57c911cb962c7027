"""Exact algebra: polynomials, state elimination and partial fractions. Nothing of reliability."""
