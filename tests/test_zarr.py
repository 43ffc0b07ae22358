import json

import numpy as np
import pytest
import zarr

from rlestream import CorruptError, decode

VALUES = np.arange(4096, dtype="<u2").reshape(64, 64) // 100 + 1


def create(path, configuration, **options):
    codec = {"name": "rlestream", "configuration": configuration}
    return zarr.create_array(path, data=VALUES, chunks=(32, 32), compressors=codec, **options)


@pytest.mark.parametrize(
    "configuration",
    [{"method": "runs"}, {"method": "best", "item_size": 2}, {"method": "best", "row_bytes": 0}],
)
def test_chunks_are_frames_and_the_configuration_is_kept(tmp_path, configuration):
    create(tmp_path, configuration)
    codec = json.loads((tmp_path / "zarr.json").read_text())["codecs"][-1]
    assert codec == {"name": "rlestream", "configuration": configuration}
    assert decode((tmp_path / "c/0/0").read_bytes()) == VALUES[:32, :32].tobytes()
    assert (zarr.open_array(tmp_path)[:] == VALUES).all()


def test_shards(tmp_path):
    assert (create(tmp_path, {}, shards=(64, 64))[5:40] == VALUES[5:40]).all()


def test_damage_and_bad_configuration_are_reported(tmp_path):
    with pytest.raises(ValueError, match="method"):
        create(tmp_path / "bad", {"method": "fast"})
    array = create(tmp_path / "good", {})
    (tmp_path / "good/c/0/0").write_bytes(b"garbage")
    with pytest.raises(CorruptError):
        array[:]
