import json
from functools import partial
from importlib import import_module

import numpy as np
import pytest

from rlestream import CorruptError, DecodeError, decode

from .support import ZARR_IS_MISSING

zarr = pytest.importorskip("zarr", reason=ZARR_IS_MISSING)
numcodecs = import_module("numcodecs")
for_zarr = import_module("rlestream._codecs.for_zarr")

VALUES = np.arange(4096, dtype="<u2").reshape(64, 64) // 100 + 1


def create(path, configuration, **options):
    codec = {"name": "rlestream", "configuration": configuration}
    return zarr.create_array(path, data=VALUES, chunks=(32, 32), compressors=codec, **options)


CONFIGURATIONS = {
    "runs": {"method": "runs"},
    "smallest": {"method": "smallest"},
    "a given item size": {"method": "best", "item_size": 2},
    "no rows": {"method": "best", "row_bytes": 0},
}


@pytest.mark.parametrize("configuration", CONFIGURATIONS.values(), ids=CONFIGURATIONS)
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


def test_a_chunk_of_strings_may_be_of_any_size(tmp_path, monkeypatch):
    monkeypatch.setattr(for_zarr, "_ALLOWANCE", 1000)
    codec = {"name": "rlestream"}
    array = zarr.create_array(tmp_path, shape=(2,), dtype=str, compressors=codec)
    array[:] = ["a" * 5000, "b"]
    assert list(zarr.open_array(tmp_path)[:]) == ["a" * 5000, "b"]


def test_a_chunk_that_could_not_be_read_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr(for_zarr, "_ALLOWANCE", 0)
    codecs = [{"name": "crc32c"}, {"name": "rlestream"}]
    array = zarr.create_array(tmp_path, shape=(1,), dtype="u1", compressors=codecs)
    with pytest.raises(ValueError, match="too large"):
        array[:] = 1
    assert not (tmp_path / "c").exists()


def test_an_old_zarr_is_refused_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(zarr, "__version__", "3.0.10")
    with pytest.raises(ImportError, match=r"3\.1 or later"):
        create(tmp_path, {})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("order", ["C", "F"])
def test_zarr_format_2(tmp_path, order):
    codec = {"id": "rlestream", "method": "best", "row_bytes": 64}
    zarr.create_array(
        tmp_path, data=VALUES, chunks=(32, 32), compressors=codec, zarr_format=2, order=order
    )
    assert json.loads((tmp_path / ".zarray").read_text())["compressor"] == codec
    assert decode((tmp_path / "0.0").read_bytes()) == VALUES[:32, :32].tobytes(order)
    assert (zarr.open_array(tmp_path)[:] == VALUES).all()


@pytest.mark.parametrize(
    "values", [VALUES, VALUES.T, VALUES.astype("M8[s]")], ids=["C", "F", "times"]
)
def test_numcodecs_honours_out(values):
    codec = numcodecs.get_codec({"id": "rlestream"})
    assert codec == numcodecs.get_codec(codec.get_config()) and codec.method == "runs"
    frame, out = codec.encode(values), np.empty_like(values)
    assert codec.decode(frame, out) is out and (out == values).all()
    assert codec.decode(frame) == values.tobytes("A")
    for size in values.nbytes - 1, values.nbytes + 1:
        with pytest.raises(ValueError, match="out"):
            codec.decode(frame, bytearray(size))
    with pytest.raises(ValueError, match="method"):
        numcodecs.get_codec({"id": "rlestream", "method": "fast"})


def test_no_error_advises_an_option_that_the_codecs_lack(tmp_path, monkeypatch):
    monkeypatch.setattr(for_zarr, "_ALLOWANCE", 0)
    array, codec = create(tmp_path, {}), numcodecs.get_codec({"id": "rlestream"})
    for chunk in b"garbage", codec.encode(b"") + b"garbage", codec.encode(bytes(9999)):
        (tmp_path / "c/0/0").write_bytes(chunk)
        for call in lambda: array[:], partial(codec.decode, chunk, bytearray(9)):
            with pytest.raises(DecodeError) as caught:
                call()
            assert "=" not in str(caught.value)
