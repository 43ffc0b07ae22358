"""Moving bytes between a transport and a machine: a folder for each kind of I/O."""
