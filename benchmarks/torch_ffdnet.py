"""FFDNet's layers in torch, on one thread. `benchmarks.learned` runs this in a Python with torch.

It reads the maps and the layers from an .npz file, writes the output maps to an .npy file, and
prints the seconds of the fastest pass in the faster of torch's two layouts.
"""

import sys
import time

import numpy as np
import torch


def main(source: str, target: str) -> None:
    torch.set_num_threads(1)
    maps, *weights = (torch.from_numpy(array) for array in np.load(source).values())
    timings = []
    for layout in torch.contiguous_format, torch.channels_last:
        filters = [f.permute(3, 2, 0, 1).contiguous(memory_format=layout) for f in weights[::2]]
        for _ in range(4):
            x = maps.permute(2, 0, 1)[None].contiguous(memory_format=layout)
            start = time.perf_counter()
            with torch.inference_mode():
                for index, layer in enumerate(zip(filters, weights[1::2], strict=True)):
                    x = torch.nn.functional.conv2d(x.relu_() if index else x, *layer, padding=1)
            timings.append(time.perf_counter() - start)
    np.save(target, x[0].permute(1, 2, 0).numpy())
    print(min(timings))


if __name__ == "__main__":
    main(*sys.argv[1:])
