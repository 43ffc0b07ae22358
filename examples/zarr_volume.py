"""Write a volume of labels to Zarr, and sum it, with two Dask worker processes.

Nothing here imports rlestream: Zarr finds the codec by name, in the workers too.

Usage: python examples/zarr_volume.py    (needs the extra "zarr", and dask[array,distributed])
"""

import tempfile
from pathlib import Path

import dask.array as da
import zarr
from dask.distributed import Client, LocalCluster

SIDE = 128
CHUNK_SIDE = 64


def main(folder: str) -> None:
    volume = zarr.create_array(
        folder,
        shape=(SIDE,) * 3,
        chunks=(CHUNK_SIDE,) * 3,
        dtype="uint16",
        compressors={"name": "rlestream", "configuration": {"method": "best"}},
    )
    z, y, x = da.indices(volume.shape, chunks=volume.chunks) - SIDE // 2
    shells = da.sqrt(x**2 + y**2 + z**2) // 16  # concentric shells, each with its own label
    # Each task writes a whole chunk of its own, so no lock is needed.
    da.store(shells.astype("uint16"), volume, lock=False)

    stored = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())
    print(f"{volume.nbytes:,} bytes stored as {stored:,}")
    print(f"sum: {da.from_zarr(folder).sum().compute()}")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster),
    ):
        main(folder)
