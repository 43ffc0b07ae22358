"""What every layer above the kernels uses: buffers, options, errors and their messages."""
