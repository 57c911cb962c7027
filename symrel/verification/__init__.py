"""Evidence that formulas are right: simulation, substitution, and checks of claims."""
