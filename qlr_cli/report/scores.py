"""What each score is called, and which convention it follows."""

TITLES = {
    "psnr": "PSNR (dB)",
    "psnr_missing": "PSNR, missing (dB)",
    "psnr_frames": "PSNR by frame (dB)",
    "psnr_bands": "MPSNR (dB)",
    "ssim": "SSIM (3-D)",
    "ssim_channels": "SSIM (usual)",
    "fsim": "FSIM",
    "sam": "SAM (degrees)",
    "ergas": "ERGAS",
    "seconds": "Seconds",
}
MEANINGS = {
    "psnr": "PSNR is over all samples of a method's own output, clipped to the data's range.",
    "psnr_missing": "PSNR, missing, is over the missing samples alone.",
    "psnr_frames": "PSNR by frame is the mean over the frames that lost any sample.",
    "psnr_bands": "MPSNR is the mean of the bands' PSNR.",
    "ssim": "SSIM (3-D) is MATLAB's on a colour array: its window also runs across the channels.",
    "ssim_channels": "SSIM (usual) is taken channel by channel, and averaged.",
    "fsim": "FSIM is the colour form on RGB, and otherwise the mean over the bands.",
    "sam": "SAM is the mean angle between spectra.",
    "ergas": "ERGAS is 100 times the RMS over bands of RMSE over mean.",
    "seconds": "Seconds are the wall time of one solve, on one thread.",
}
LESS_IS_BETTER = ("seconds", "cpu_seconds", "sam", "ergas")


def digits(score: str) -> int:
    return 3 if "sim" in score else 2
