"""`make agreement`: how far the fast backend's PSNR is from the reference's on classic8."""

from benchmarks.common import ROOT, publish, qlr
from qlr_cli.linalg import BACKENDS
from qlr_cli.report.frame import read_run

if __name__ == "__main__":
    psnr = {}
    for backend in BACKENDS:
        out = ROOT / "runs" / f"agreement-{backend}"
        grid = "--dataset", "classic8", "--methods", "paper", "--sr", "0.1,0.25,0.5"
        qlr("bench", *grid, "--backend", backend, "--out", out)
        psnr[backend] = read_run(out).cells.set_index(["label", "sr", "image"])["psnr"]
    rows = [
        [
            label,
            f"{gaps.groupby('sr').mean().abs().max():.3f}",
            f"{gaps.abs().max():.3f}",
            f"{(gaps.abs() > 0.05).sum()} of {len(gaps)}",
        ]
        for label, gaps in (psnr["fast"] - psnr["reference"]).groupby("label", sort=False)
    ]
    header = ["Method", "Worst mean at a rate (dB)", "Worst cell (dB)", "Cells over 0.05 dB"]
    publish("speed.md", "agreement", header, rows)
