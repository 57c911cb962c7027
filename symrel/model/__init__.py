"""The frozen model, its laws, and reading and writing its file."""
