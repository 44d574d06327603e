"""Files to arrays, and back.

`table` declares every format. `reading`, `writing` and `folders` follow from it, and are what other
packages call. `picture` holds what is read, and `sequence` gives it frame by frame.
"""
