"""COCO masks; and markers and packets, whose kernels return the bytes read and written."""
