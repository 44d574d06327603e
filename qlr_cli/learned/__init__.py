"""Methods on a trained network, FFDNet: `ffdnet`, `pnp-ffdnet` and `nonlocal-ffdnet`.

`network` runs it, with `winograd` as its kernel, and `weights` reads its authors' files. `ffdnet`
removes noise in one pass, `pnp` iterates it under a mask, and `blend` goes on from `nonlocal`.
"""
