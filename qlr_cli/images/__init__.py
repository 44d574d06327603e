"""Reading and writing pictures, masks, metrics and data sets."""
