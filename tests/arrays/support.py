import io

import numpy as np

from rlestream import DecodeError
from rlestream.arrays import ArrayDecoder


def saved(*arrays, version=None):
    file = io.BytesIO()
    for array in arrays:
        np.lib.format.write_array(file, array, version)
    return file.getvalue()


def facts(array):
    """All that must arrive, as np.load judges it."""
    raw = array.view(f"V{array.itemsize}") if array.itemsize else array
    return array.shape, array.dtype, array.flags.fnc, raw.tobytes() if array.nbytes else b""


def decode_all(chunks, **options):
    """Return the facts of what arrives, and the error's type, offset and text."""
    decoder, arrived = ArrayDecoder(**options), []
    try:
        for chunk in chunks:
            for array in decoder.feed(chunk):
                arrived.append(facts(array))
        assert decoder.flush() == []
    except DecodeError as error:
        return arrived, (type(error), error.offset, str(error))
    return arrived, None
