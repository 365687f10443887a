"""A minute of scans as bytes, without loss.

After the header (format, rows, columns) comes one Zstandard frame. It holds a table of 32-bit integers: microseconds
into the minute, revision, origin, then the cells. Each row is stored as its difference from the row before, with the
sign in the lowest bit, and the table's bytes are grouped by significance. A pot's noise then fills the first group and
the other three are nearly all zeros, so a sample costs little more than the entropy of its noise.
"""

import struct
import threading

import numpy as np
import zstandard

from services.errors import PotlineError
from streams.potlines.scans import Scans

_HEADER = struct.Struct("<BII")
_FORMAT = 1
_LEADING = 3

# Noise has no repeats to find, so the search for them is kept as short as it can be.
_PARAMETERS = zstandard.ZstdCompressionParameters.from_level(1, min_match=7, hash_log=8, write_checksum=True)


class _Codecs(threading.local):
    def __init__(self) -> None:
        self.compressor = zstandard.ZstdCompressor(compression_params=_PARAMETERS)
        self.decompressor = zstandard.ZstdDecompressor()


_codecs = _Codecs()


def encode(scans: Scans, minute_us: int) -> bytes:
    table = np.empty((len(scans), _LEADING + scans.cells.shape[1]), "<i4")
    table[:, 0], table[:, 1], table[:, 2] = scans.times_us - minute_us, scans.revisions, scans.origins
    table[:, _LEADING:] = scans.cells
    steps = table.copy()
    steps[1:] -= table[:-1]
    folded = ((steps << 1) ^ (steps >> 31)).view("<u4")
    # A frame block per group, so that each has its own code table.
    stream = _codecs.compressor.compressobj(size=folded.nbytes)
    parts = [_HEADER.pack(_FORMAT, *table.shape)]
    for shift in (0, 8, 16, 24):
        parts += (
            stream.compress((folded >> shift).astype(np.uint8).tobytes()),
            stream.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK),
        )
    return b"".join([*parts, stream.flush()])


def decode(data: bytes, minute_us: int) -> Scans:
    try:
        version, rows, columns = _HEADER.unpack_from(data)
        if version != _FORMAT:
            raise ValueError(f"format {version} is unknown")
        content = _codecs.decompressor.decompress(memoryview(data)[_HEADER.size :])
        groups = np.frombuffer(content, np.uint8).reshape(4, rows, columns)
    except (struct.error, zstandard.ZstdError, ValueError) as error:
        raise PotlineError(f"A stored minute of voltages is damaged ({error}): restore a backup") from None
    folded = groups[0].astype(np.uint32)
    for index in (1, 2, 3):
        folded |= groups[index].astype(np.uint32) << (8 * index)
    table = ((folded >> 1) ^ -(folded & 1)).view(np.int32)
    np.cumsum(table, axis=0, dtype=np.int32, out=table)
    return Scans(table[:, 0].astype(np.int64) + minute_us, table[:, 1], table[:, 2], table[:, _LEADING:])
