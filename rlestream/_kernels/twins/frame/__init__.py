"""What readers and writers agree on, as docs/frame.md has it. ../../layout.py has the headers."""
