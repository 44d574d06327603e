"""What is refused from a file's header, before anything is decoded."""

from pathlib import Path

from qlr_cli._errors import InputError
from qlr_cli._problem import MAX_PIXELS, MAX_SAMPLES


def check_header(path: Path, rows: int, columns: int, bands: int = 1, frames: int = 1) -> None:
    if rows * columns > MAX_PIXELS:
        raise InputError(
            f"{path}: {columns}x{rows} is over the limit of {MAX_PIXELS // 10**6} megapixels; "
            "crop it or scale it down"
        )
    if rows * columns * bands > MAX_SAMPLES:
        raise InputError(
            f"{path}: {columns}x{rows}x{bands} is over the limit of {MAX_SAMPLES // 10**6} million "
            "samples; crop it or keep fewer bands"
        )
    if frames > 1:
        raise InputError(f"{path}: it holds {frames} frames; save the one you want as its own file")
