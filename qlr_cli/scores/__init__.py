"""PSNR, SSIM and the other scores.

A new score is a function in `metrics` and an entry in `table`, which everything else reads.
"""
