"""Zip archives, which hold workbooks and KMZ, within the limit of size."""

import io
import zipfile

from wrsn_ros.inputs.text import MAX_FILE_BYTES, too_large

_MOST_UNPACKED_BYTES = 4 * MAX_FILE_BYTES


def is_zip(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def open_zip(content: bytes, name: str) -> zipfile.ZipFile:
    """Passes on whatever zipfile raises for a damaged archive."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED_BYTES:
        raise too_large(name)
    return archive
