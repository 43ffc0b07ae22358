"""The reader and the writer that rlestream.asyncio hands out."""
