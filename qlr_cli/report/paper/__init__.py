"""The tables, figures and claims of the paper, from the runs of configs/paper."""
