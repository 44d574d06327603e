"""One model for pixels, samples, spectra and clips: a first fill, and rounds on groups."""
