"""The data to measure on: the files that are given, or else generated ones."""

import lzma

import numpy as np

from ..samples import labels, noise, scan, typical_files

#: The length of a row, for the raw formats' peers, which need one.
ROW = 1024


def load_files(folder):
    """Return the bytes of each file by its name, cut to whole rows."""
    if folder:
        paths = [path for path in sorted(folder.iterdir()) if path.is_file()]
        files = {path.name: path.read_bytes() for path in paths if path.suffix != ".md"}
    else:
        files = typical_files()
    return {
        name: data[: len(data) // ROW * ROW] for name, data in files.items() if len(data) >= ROW
    }


def _load_array(path):
    with (lzma.open if path.suffix == ".xz" else open)(path, "rb") as file:
        return np.ascontiguousarray(np.load(file))


def _load_arrays(paths):
    return {path.name.split(".")[0]: _load_array(path) for path in paths}


def load_labels(paths):
    """Return label images and volumes, by name."""
    if paths:
        return _load_arrays(paths)
    return {"volume": labels((64, 128, 128)).astype("u4"), "map": labels((1500, 2000))}


def load_stacks(paths):
    """Return volumes of small slices, by name."""
    return _load_arrays(paths) if paths else {"masks": labels((200, 64, 64))}


def load_frames(paths):
    """Return series of frames that change little, by name."""
    if paths:
        return _load_arrays(paths)
    frames = np.repeat(labels((1, 480, 640)), 60, axis=0)
    for number, frame in enumerate(frames):
        frame[5 * number :][:30, 8 * number :][:, :30] = 255
    return {"a moving square": frames}


def load_scans(paths):
    """Return the bytes of each scan."""
    if not paths:
        return [scan()]
    return [
        _load_array(path).tobytes() if ".npy" in path.name else path.read_bytes() for path in paths
    ]


def middle(data, size):
    """Return up to `size` bytes from the middle of `data`, starting at a whole item."""
    start = max(0, len(data) - size) // 2
    start -= start % 8
    return data[start : start + size]


def hard_inputs(images):
    """Return noise, and the busiest square of each size along the middle of each image."""
    found = {"noise": noise(1 << 20)}
    for name, array in images.items():
        image = array[len(array) // 2] if array.ndim == 3 else array
        for side in 32, 128:
            band = image[max(0, len(image) - side) // 2 :][:side]
            tiles = (band[:, at : at + side] for at in range(0, band.shape[1], side))
            busiest = max(tiles, key=lambda tile: np.count_nonzero(np.diff(tile)))
            found[f"{name}, a tile of {side}"] = busiest.tobytes()
    return found
