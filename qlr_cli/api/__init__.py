"""The public functions, which take and return arrays. They share the commands' code."""
