"""Tensor completion: HaLRTC, TNN and t-CTV. docs/tensor.md gives their sources."""
