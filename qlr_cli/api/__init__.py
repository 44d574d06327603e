"""The public functions, which take and return arrays. They share the commands' code."""

import sys
import warnings

if "ipykernel" in sys.modules:
    # pooch imports it, and in a notebook it would ask for widgets that qlr does not use.
    with warnings.catch_warnings(action="ignore"):
        import tqdm.auto  # noqa: F401
