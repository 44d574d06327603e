"""The paper's ten methods, which complete a picture as one matrix or as one for each band."""
