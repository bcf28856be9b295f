"""Sound files, NumPy arrays and raw float32."""

import tracemalloc
import wave

import numpy as np
import pytest
import soundfile
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.formats.reading import open_recording

COUNTS = np.random.default_rng(0).integers(-30000, 30000, (3, 20000)).astype("<i2")


def write_wav(path, counts=COUNTS):
    with wave.open(str(path), "wb") as file:
        file.setparams((len(counts), 2, 4000, 0, "NONE", ""))
        file.writeframes(counts.T.tobytes())
    return path


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "no suffix"])
def test_a_sound_file_is_read_with_full_scale_at_one(tmp_path, name):
    if name == "a.flac":
        soundfile.write(tmp_path / name, COUNTS.T, 4000)
    else:
        write_wav(tmp_path / name)
    record = phasor.read(tmp_path / name)
    np.testing.assert_array_equal(record.samples, COUNTS / 32768)
    assert (record.time[4000], record.nominal_freq) == (1, None)
    piece = open_recording(tmp_path / name).read_samples([2, 0], 19990, 30000)
    np.testing.assert_array_equal(piece, COUNTS[[2, 0], 19990:] / 32768)


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_a_cut_off_sound_file_gives_what_is_there_with_both_counts(tmp_path, caplog, name):
    path = tmp_path / name
    soundfile.write(path, COUNTS.T, 4000)
    path.write_bytes(path.read_bytes()[:70000])
    samples = phasor.read(path).samples
    assert 8000 < samples.shape[1] < 12000
    np.testing.assert_array_equal(samples, COUNTS[:, : samples.shape[1]] / 32768)
    assert f"{samples.shape[1]} of the 20000" in caplog.text


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<i2", ">f8"])
@pytest.mark.parametrize("array", [COUNTS, COUNTS.T], ids=["channel first", "time first"])
def test_the_longer_axis_of_an_array_is_time(tmp_path, array, dtype, order):
    np.save(tmp_path / "a.npy", array.astype(dtype, order=order))
    np.testing.assert_array_equal(phasor.read(tmp_path / "a.npy", samp_rate=1e3).samples, COUNTS)
    piece = open_recording(tmp_path / "a.npy", samp_rate=1e3).read_samples([2, 0], 5, 9)
    np.testing.assert_array_equal(piece, COUNTS[[2, 0], 5:9])


@pytest.mark.parametrize(
    "array", [np.array([{}]), np.ones(9, complex), np.ones((2, 2, 2)), np.ones(0), np.array("a")]
)
def test_an_array_that_is_not_samples_is_refused(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(phasor.RecordError, match=r"a\.npy"):
        phasor.read(tmp_path / "a.npy", samp_rate=1e3)


@pytest.mark.parametrize("name", ["a.f32", "a.dat", "a.bin", "capture"])
def test_what_a_file_sink_wrote_is_read_once_the_rate_is_given(tmp_path, name):
    values = (325 * np.cos(np.arange(20000) * np.pi / 40)).astype("f4")
    top, sink = gr.top_block(), blocks.file_sink(gr.sizeof_float, str(tmp_path / name))
    top.connect(blocks.vector_source_f(values), sink)
    top.run()
    sink.close()
    with pytest.raises(phasor.RecordError, match="samp_rate"):
        phasor.read(tmp_path / name)
    np.testing.assert_array_equal(phasor.read(tmp_path / name, samp_rate=4000).samples, [values])


def test_other_bytes_are_not_taken_for_raw_floats(tmp_path):
    (tmp_path / "a.bin").write_bytes(COUNTS.tobytes())
    with pytest.raises(phasor.RecordError, match="not raw float32"):
        phasor.read(tmp_path / "a.bin", samp_rate=4000)


@pytest.mark.parametrize("name", ["a.wav", "a.npy", "a.f32"])
def test_a_piece_of_a_long_file_needs_little_memory(tmp_path, name):
    counts = np.zeros((1, 4_000_000), "<i2")
    write_wav(tmp_path / "a.wav", counts)
    np.save(tmp_path / "a.npy", counts)
    counts.tofile(tmp_path / "a.f32")
    tracemalloc.start()
    piece = open_recording(tmp_path / name, samp_rate=4000).read_samples([0], 1_900_000, 1_901_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert piece.shape == (1, 1000)
    assert peak < counts.nbytes / 4


@pytest.mark.parametrize("length", [bytes(4), b"\xff" * 4])
def test_a_wav_whose_header_was_never_finished_is_read_to_its_end(tmp_path, length, caplog):
    data = write_wav(tmp_path / "a.wav").read_bytes()
    (tmp_path / "a.wav").write_bytes(b"RIFF$\0\0\0" + data[8:40] + length + data[44:])
    np.testing.assert_array_equal(phasor.read(tmp_path / "a.wav").samples, COUNTS / 32768)
    assert caplog.messages == []
