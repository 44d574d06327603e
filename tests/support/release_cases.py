"""The calls and commands that every release is given: generated ones, and the changelog's."""

import io
from contextlib import chdir

import damage
import numpy as np
import tifffile
from spellings import GeoTiff, calls, commands, draw_samples, scenes, write_file

CONVENTIONS = range(60)  # the seeds of tests/support/damage.py
COMPLETE = ["complete", "--method=biharmonic"]
PLUG_IN = """
import hashlib
from pathlib import Path

def fill(image, missing, w=0.5):
    Path(__file__).with_name(hashlib.sha1(missing.tobytes()).hexdigest()[:8] + ".mask").touch()
    image[missing] = 0.5
    return image
"""
_RANDOM = np.random.default_rng(0)
PICTURE = draw_samples(_RANDOM, (16, 18, 3), np.dtype(np.uint8))
HOLE = np.pad(np.ones((4, 5), bool), ((3, 9), (6, 7)))
WHITE = HOLE * np.uint8(255)


def all_cases(root):
    """By name: a `Call`, or a command's folder and arguments. Its files go under `root`."""
    cases = {}

    def add_command(name, files, arguments):
        folder = root / str(len(cases))
        folder.mkdir()
        for file, content in files.items():
            write_file(folder / file, content)
        cases[name] = folder, arguments

    for scene in scenes():
        cases |= {f"call: {call.name}; {scene}": call for call in calls(scene)}
        for command in commands(scene):
            arguments = [*COMPLETE, command.source, *command.arguments]
            add_command(f"command: {command.name}; {scene}", command.files, arguments)
    for seed in CONVENTIONS:
        folder = root / f"convention{seed}"
        folder.mkdir()
        with chdir(folder):
            case = damage.Case(seed)
        name = f"convention: {case.convention}; {case.source} {case.mask or case.colour}, {seed}"
        cases[name] = folder, [*COMPLETE, case.source, *options_of(case)]
    for name, (files, arguments) in {**folders(), **tiffs(), **benchmarks()}.items():
        add_command(name, files, arguments)
    return cases


def options_of(case):
    options = ["--mask", case.mask] if case.mask else []
    if case.colour:
        options.append(f"--missing-color={case.colour}")
    for option, value in case.options.items():
        options.append(f"--mask-{option}={value[0] if option == 'values' else value}")
    return options


def folders():
    """A folder of photographs, with what else people keep there."""
    others = {
        "notes": ("notes.txt", "taken at noon"),
        "a video": ("film.mp4", b"\0\0\0\x18ftypmp42"),
        "the raw file of a photograph": ("a.dng", b"II*\0"),
        "a raw file alone": ("c.dng", b"II*\0"),
        "labels in .npy": ("labels.npy", np.arange(7)),
        "means in .npz": ("means.npz", np.array([0.4, 0.5, 0.3])),
        "a camera matrix in .mat": ("camera.mat", np.eye(3)),
        "a camera matrix in .npz": ("camera.npz", np.eye(3)),
        "a mask in .npy": ("holes.npy", HOLE),
        "data in .npy": ("b.npy", PICTURE),
    }
    return {
        f"folder: {name}": (
            {"in/a.png": PICTURE, "m.png": WHITE, f"in/{file}": content},
            [*COMPLETE, "in", "--mask=m.png"],
        )
        for name, (file, content) in others.items()
    }


def tiffs():
    def tiff(values, **options):
        tifffile.imwrite(out := io.BytesIO(), values, **options)
        return out.getvalue()

    pages = np.stack([PICTURE[..., 0], PICTURE[..., 1]] * 3)
    per_page = np.moveaxis(np.broadcast_to(HOLE, pages.shape), 0, 2)
    frames = tiff(pages, imagej=True, metadata={"axes": "TYX"})
    twelve_bits = tiff(PICTURE[..., 0] * np.uint16(16), bitspersample=12)
    inputs = {
        "12 bits": (twelve_bits, "m.png", WHITE),
        "grey pages": (tiff(pages, metadata=None), "m.png", WHITE),
        "frames": (frames, "m.png", WHITE),
        "frames, and a mask with its pages last": (frames, "m.npy", per_page),
        "frames, and a mask of pages": (
            frames,
            "m.tif",
            tiff(np.stack([WHITE] * 6), metadata=None),
        ),
        "RGB pages": (tiff(np.stack([PICTURE] * 2), metadata=None), "m.png", WHITE),
        "a mask on no-data": (tiff(PICTURE), "m.tif", GeoTiff(HOLE.astype(np.uint8), 0)),
    }
    return {
        f"TIFF: {name}": ({"in.tif": picture, file: mask}, [*COMPLETE, "in.tif", "--mask", file])
        for name, (picture, file, mask) in inputs.items()
    }


def benchmarks():
    """Few, since each starts a worker."""
    files = {"in/a.png": PICTURE, "in/b.png": PICTURE[..., 0], "m.png": WHITE, "mine.py": PLUG_IN}
    bench = ["bench", "--dataset=in"]
    mine = [*bench, "--methods=mine.py:fill"]
    grid = ["--masks=random,lines,m.png", "--sr=0.5,70%", "--repeats=2"]
    config = 'format = 1\nmethods = ["mine.py:fill"]\n[params."mine.py:fill"]\nw = [0.3, 0.6]\n'
    namesake = ["--methods=tnnr.py:fill", "--set=tnnr.w=0.3,0.6"]
    return {
        "bench: a sweep in brackets": (files, [*mine, *grid, "--set=fill.w=[0.3,0.6]"]),
        "bench: a sweep in a config": ({**files, "e.toml": config}, [*bench, "--config=e.toml"]),
        "bench: a file named like a method": ({**files, "tnnr.py": PLUG_IN}, [*bench, *namesake]),
        "bench: an unknown parameter": (files, [*mine, "--set=fill.v=1"]),
    }
