"""Transition diagrams: what they show, where it goes, and the formats."""
