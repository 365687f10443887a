import numpy as np
import pytest

from services.errors import PotlineError
from services.store.scan_codec import decode, encode
from streams.potlines.scans import NULL, UNNAMED, Scans

MINUTE_US = 1_750_000_020_000_000


def noisy_minute():
    cells = np.rint(np.random.default_rng(1).normal(4200, 20, (60, 361))).astype(np.int32)
    return Scans(MINUTE_US + np.arange(60) * 1_000_000, np.zeros(60, np.int32), np.ones(60, np.int32), cells)


def test_a_minute_comes_back_exactly_with_its_holes_and_extremes():
    scans = noisy_minute()
    scans.cells[3, :4], scans.cells[4, :4] = (UNNAMED, NULL, 200_000, -10_000), (200_000, -10_000, NULL, UNNAMED)
    again = decode(encode(scans, MINUTE_US), MINUTE_US)
    assert all(np.array_equal(value, getattr(again, name)) for name, value in vars(scans).items())


def test_twenty_millivolts_of_noise_take_about_a_byte_a_sample():
    # The entropy of a difference of two such samples is log2(20 × √2 × √(2πe)) = 6.87 bits.
    assert 6.87 / 8 < len(encode(noisy_minute(), MINUTE_US)) / (60 * 360) < 1


def test_a_flipped_bit_is_noticed():
    data = bytearray(encode(noisy_minute(), MINUTE_US))
    data[5000] ^= 4
    with pytest.raises(PotlineError, match="damaged"):
        decode(bytes(data), MINUTE_US)
