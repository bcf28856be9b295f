"""The thread that reads a sound card's block, here on stock sources of known samples."""

import numpy as np
import pytest
from gnuradio import analog, blocks
from gnuradio.phasor import _native


def test_batches_follow_on_while_a_full_backlog_holds_the_source_back():
    ramp = np.arange(5000, dtype=np.float32)
    capture = _native.capture(blocks.vector_source_f(ramp).to_basic_block(), 1, 100, 2)
    assert np.array_equal(np.hstack([capture.read(60.0) for _ in range(50)]), [ramp])
    capture.stop(60.0)
    assert not capture.is_alive()
    assert capture.read(0.0) is None


def test_stopping_ends_a_source_that_nobody_reads():
    endless = analog.sig_source_f(8000, analog.GR_COS_WAVE, 50, 1)
    capture = _native.capture(endless.to_basic_block(), 1, 100, 2)
    assert capture.is_alive()
    capture.stop(60.0)
    assert not capture.is_alive()


def test_a_source_of_other_items_is_refused():
    with pytest.raises(ValueError, match="floats"):
        _native.capture(blocks.vector_source_c([1j]).to_basic_block(), 1, 100, 2)
