"""One picture: find what is missing, fill it, and keep the rest."""
