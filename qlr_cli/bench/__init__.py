"""Experiment config -> cells -> runner -> result store."""
