"""Numerical methods: ball arithmetic, quadrature and inversion. Nothing of reliability."""
