"""An array of another library is read in parts, and gives the bytes that `np.asarray` would."""

import io
from unittest.mock import patch

import anyio
import numpy as np
import pytest

from rlestream import arrays
from rlestream._formats.npy import sliceable

from .. import samples
from ..support import wine_lacks
from ..wrappers.transports import Mock
from .support import decode_all, facts, in_c_order

PART_SIZE = 1000
VOLUME = samples.labels((12, 15, 20), 9).astype(">u2")


@pytest.fixture(autouse=True)
def small_parts():
    with patch.multiple(sliceable, _PART_SIZE=PART_SIZE, _LEAST_FOR_A_PASS=2 * PART_SIZE):
        yield


class OnlySlices:
    """It has a shape, a dtype and slicing, and notes how many bytes each read takes."""

    def __init__(self, array, **attributes):
        self.array = array
        self.shape = array.shape
        self.dtype = array.dtype
        self.reads = []
        vars(self).update(attributes)

    def __getitem__(self, index):
        part = self.array[index]
        self.reads.append(part.nbytes)
        return part.copy("F" if self.array.flags.fnc else "C")


class OnDisk(OnlySlices):
    def __array__(self, dtype=None, copy=None):
        self.reads.append(self.array.nbytes)
        return self.array


class InMemory(OnDisk):
    def __getitem__(self, index):
        self.reads.append(self.array[index].nbytes)
        return self.array[index]


@pytest.mark.parametrize("kind", [OnlySlices, OnDisk, InMemory])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(3600,), (12, 15, 20), (1, 3, 1200), (2, 1, 30, 60)], ids=str)
def test_parts_are_small_and_give_the_bytes_of_the_whole(kind, order, shape):
    volume = np.asarray(VOLUME.reshape(shape), order=order)
    source = kind(volume)
    assert np.array_equal(arrays.decode(arrays.encode(source)), volume)
    encoder = arrays.ArrayEncoder(stack=True)
    assert decode_all([encoder.feed(source), encoder.flush()]) == ([in_c_order(volume)], None)
    assert max(source.reads) <= PART_SIZE
    assert arrays.encode(source) == arrays.encode(volume)


@pytest.mark.parametrize(
    "array", [np.array(7), np.zeros((0, 3)), np.zeros((3, 0)), np.eye(2)], ids=repr
)
def test_slicing_is_enough_for_a_small_array_too(array):
    assert arrays.encode(OnlySlices(array)) == arrays.encode(array)


def test_no_chunk_is_read_twice_if_a_layer_of_them_fits():
    source = OnDisk(VOLUME, chunks=(3, 5, 5))
    assert arrays.encode(source) == arrays.encode(VOLUME)
    assert source.reads == [VOLUME[:3].nbytes] * 4
    source = OnDisk(VOLUME, chunks=(12, 5, 5))
    assert arrays.encode(source) == arrays.encode(VOLUME)
    assert max(source.reads) <= 2 * PART_SIZE
    source = OnDisk(VOLUME, chunks=VOLUME.shape)
    assert arrays.encode(source) == arrays.encode(VOLUME) and len(source.reads) == 1


def in_hdf5(volume):
    file = pytest.importorskip("h5py").File(io.BytesIO(), "w")
    return file.create_dataset("volume", data=volume, chunks=(2, 5, 5))


def in_zarr(volume, order="C"):
    zarr = pytest.importorskip("zarr")
    return zarr.create_array({}, data=volume, chunks=(3, 15, 10), config={"order": order})


def in_dask(volume):
    return pytest.importorskip("dask.array").from_array(volume, chunks=(2, 5, 20), asarray=False)


@pytest.mark.parametrize(
    "store",
    [
        pytest.param(in_hdf5, marks=wine_lacks("feholdexcept, which h5py calls")),
        in_zarr,
        lambda volume: in_zarr(volume, "F"),
        in_dask,
    ],
    ids=["h5py", "Zarr", "Zarr in Fortran order", "Dask"],
)
def test_real_libraries_are_never_converted_whole(store):
    source = store(VOLUME.astype("u2"))
    expected = arrays.encode(np.asarray(source))
    with patch.object(type(source), "__array__", side_effect=AssertionError):
        assert arrays.encode(source) == expected


class Labelled(OnDisk):
    """As in pandas, a slice may mean labels, and so give other items of the right number."""

    iloc = None

    def __getitem__(self, index):
        return self.array[::-1][index]


class Inclusive(OnDisk):
    def __getitem__(self, index):
        return self.array[index.start : index.stop + 1]


class OnlyIntegers(OnDisk):
    def __getitem__(self, index):
        return self.array[int(index)]


UNLIKE_NUMPY = {
    "labels": lambda: Labelled(VOLUME),
    "inclusive slices": lambda: Inclusive(VOLUME),
    "no slices": lambda: OnlyIntegers(VOLUME),
    "the dtype of the storage": lambda: OnDisk(VOLUME, dtype=np.dtype("i1")),
    "a dtype of its own": lambda: OnDisk(VOLUME, dtype=object()),
    "a name of its own": lambda: OnDisk(VOLUME, dtype="Half"),
    "an unknown length": lambda: OnDisk(VOLUME, shape=(float("nan"), 15, 20)),
    "another shape": lambda: OnDisk(VOLUME, shape=(12, 300)),
    "chunks of its own": lambda: OnDisk(VOLUME, chunks=((6, 6), (15,), (20,))),
}


@pytest.mark.parametrize("name", UNLIKE_NUMPY)
def test_what_is_unlike_numpy_is_not_misread(name):
    assert arrays.encode(UNLIKE_NUMPY[name]()) == arrays.encode(VOLUME)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_matrix_is_an_array_of_two_axes():
    table = VOLUME.reshape(3, -1)
    assert arrays.encode(np.matrix(table)) == arrays.encode(table)


def test_a_sparse_matrix_is_refused():
    class Sparse(OnlySlices):
        def __getitem__(self, index):
            return Sparse(self.array[index])

    with pytest.raises(TypeError, match="not Sparse"):
        arrays.encode(Sparse(VOLUME))


@pytest.mark.parametrize(
    "change", [lambda array: array[:-1], lambda array: array.astype("i2")], ids=["shape", "dtype"]
)
def test_a_source_that_changes_is_an_error(change):
    class Changing(OnDisk):
        def __getitem__(self, index):
            self.array = change(VOLUME) if self.reads else VOLUME
            return super().__getitem__(index)

    with pytest.raises(ValueError, match="a part of this Changing"):
        arrays.encode(Changing(VOLUME))


def masked_at_the_end():
    masked = np.ma.array(VOLUME, mask=False)
    masked[-1, -1, -1] = np.ma.masked
    return masked


@pytest.mark.parametrize("store", [OnDisk, in_dask])
def test_a_late_masked_item_is_refused_before_anything_is_written(tmp_path, store):
    async def send():
        stream = arrays.ArraySendStream(Mock())
        with pytest.raises(TypeError, match="lose its mask"):
            await stream.send(source)
        await stream.send(VOLUME)

    source = store(masked_at_the_end())
    anyio.run(send)
    with pytest.raises(TypeError, match="lose its mask"):
        arrays.save(tmp_path / "new", source)
    assert not (tmp_path / "new").exists()
    clear = store(np.ma.array(VOLUME, mask=False))
    assert np.array_equal(arrays.decode(arrays.encode(clear)), VOLUME)


def test_a_mask_that_only_a_late_part_has_is_refused_too(tmp_path):
    class MaskedIfNeeded(OnDisk):
        def __getitem__(self, index):
            part = self.array[index]
            return part if part.mask.any() else part.data

    (path := tmp_path / "old").write_bytes(b"old")
    with pytest.raises(TypeError, match="lose its mask"):
        arrays.save(path, MaskedIfNeeded(masked_at_the_end()))
    assert path.read_bytes() == b"old"


def test_a_source_may_read_from_the_file_that_it_is_saved_to(tmp_path):
    class FromFile(OnDisk):
        def __getitem__(self, index):
            return arrays.load(path)[index] + 1

    arrays.save(path := tmp_path / "volume", VOLUME)
    arrays.save(path, FromFile(VOLUME))
    assert facts(arrays.load(path)) == facts(VOLUME + 1)
