from types import ModuleType

#: Each has the functions of the twins, which document them. c/kernels.h states their bounds.
backends: dict[str, ModuleType]
#: The release and the checksum of the sources that it was built from, joined by "_".
stamp: str
