"""Where buffers lie in memory, which only the C API tells."""

try:
    import ctypes
except ImportError:  # Python was built without it
    ctypes = None  # type: ignore[assignment]


def _extent(view: memoryview) -> tuple[int, int]:
    record = (ctypes.c_void_p * 16)()  # room for a Py_buffer, which starts with the address
    strided = 0x18
    ctypes.pythonapi.PyObject_GetBuffer(ctypes.py_object(view), record, strided)
    first = record[0] or 0
    ctypes.pythonapi.PyBuffer_Release(record)
    dimensions = zip(view.strides or (), view.shape or (), strict=True)
    reaches = [stride * (count - 1) for stride, count in dimensions]
    low = first + sum(reach for reach in reaches if reach < 0)
    return low, low + sum(map(abs, reaches)) + view.itemsize


def overlap(first: memoryview, second: memoryview) -> bool:
    """Return whether the stretches of memory that two buffers span have a byte in common."""
    if not first.nbytes or not second.nbytes:
        return False
    if not ctypes:
        return first.obj is second.obj
    starts, ends = zip(_extent(first), _extent(second), strict=True)
    return bool(max(starts) < min(ends))
