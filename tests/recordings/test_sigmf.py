import json

import numpy as np
import pytest
import scipy.signal

from tests.recordings.capture import as_type, read_all, write_sigmf


@pytest.fixture
def data(capture):
    return as_type(capture.steps, "<f4").tobytes()


def test_captures_that_follow_on_do_not_cut_a_frame(tmp_path, capture, data, decode):
    captures = [{"core:sample_start": n, "core:frequency": 2.412e9} for n in (0, 800, 2500)]
    capture.assert_found(decode(write_sigmf(tmp_path / "x", data, captures=captures))[0])


@pytest.mark.parametrize(("change", "lost"), [({"core:global_index": 23_500}, 20_000), ({"core:frequency": 5e9}, 0)])
def test_a_gap_or_a_retune_costs_the_frame_that_it_cuts(change, lost, tmp_path, capture, data, decode):
    captures = [{"core:sample_start": 0, "core:global_index": 1000}, {"core:sample_start": 2500} | change]
    frames, _ = decode(write_sigmf(tmp_path / "x", data, captures=captures))
    capture.assert_found(frames, leave_out=[1])
    assert frames[-1]["time_s"] == pytest.approx((frames[-1]["start_sample"] + lost) / 20e6)


def test_a_dataset_with_headers_and_a_trailer(tmp_path, capture, data):
    captures = [{"core:sample_start": 0, "core:header_bytes": 5}, {"core:sample_start": 800, "core:header_bytes": 3}]
    meta = write_sigmf(tmp_path / "x", b"", captures=captures, dataset="x.dat", trailing_bytes=9)
    (tmp_path / "x.dat").write_bytes(b"head:" + data[:6400] + b"mid" + data[6400:] + b"a trailer")
    for path in (meta, tmp_path / "x.dat"):
        assert np.array_equal(read_all(path), capture.samples)


def test_channels_are_chosen_or_combined(tmp_path, capture, decode, refusal):
    channels = np.stack([capture.samples, np.roll(capture.samples, 100), 1j * capture.samples], axis=1)
    meta = write_sigmf(tmp_path / "x", channels.astype(np.complex64).tobytes(), num_channels=3)
    frames, err = decode(meta)
    capture.assert_found(frames)
    assert "3 channels" in err
    assert decode(meta, "--channel", 1)[0][0]["start_sample"] == frames[0]["start_sample"] + 100
    capture.assert_found(decode(meta, "--channel", "0,2")[0])
    assert "channels 0 to 2" in refusal("decode", meta, "--channel", 3)


def test_our_own_recording_resampled_by_another_program(tmp_path, cli, decode):
    cli("generate", meta := tmp_path / "x.sigmf-meta", "--count", 2)
    scipy.signal.resample_poly(read_all(meta), 2, 1).astype(np.complex64).tofile(tmp_path / "x.sigmf-data")
    meta.write_text(meta.read_text().replace('"core:sample_rate": 2', '"core:sample_rate": 4'))
    assert [frame["fcs_ok"] for frame in decode(meta)[0]] == [True, True]


def test_names_in_capitals_and_with_dots(tmp_path, capture, data):
    meta = write_sigmf(tmp_path / "x", data)
    meta.with_suffix(".sigmf-data").rename(tmp_path / "ch.2.4.SIGMF-DATA")
    meta.rename(tmp_path / "ch.2.4.SigMF-Meta")
    for name in ("ch.2.4", "ch.2.4.SIGMF-DATA", "ch.2.4.SigMF-Meta"):
        assert np.array_equal(read_all(tmp_path / name), capture.samples)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_saved_on_windows(encoding, tmp_path, capture, data, decode):
    meta = write_sigmf(tmp_path / "x", data, "CF32_LE", sample_rate="20e6", author="Zo\xeb", num_channels=1.0)
    text = json.dumps(json.loads(meta.read_text()), indent=1, ensure_ascii=False)
    meta.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    capture.assert_found(decode(meta)[0])


@pytest.mark.parametrize(
    ("overall", "message"),
    [
        ({"datatype": "rf32_le"}, "real-valued"),
        ({"datatype": "cf32_le_x"}, "unknown core:datatype"),
        ({"sample_rate": "fast"}, "core:sample_rate"),
        ({"sample_rate": 0}, "--sample-rate"),
        ({"sample_rate": 20}, "--sample-rate"),
        ({"num_channels": 0}, "core:num_channels"),
        ({"dataset": "../other.bin"}, "beside the metadata"),
        ({"captures": [{"core:sample_start": 9}, {"core:sample_start": 0}]}, "out of order"),
        ({"rxapp:format_version": 2}, "upgrade rxapp"),
    ],
)
def test_bad_metadata_is_named(overall, message, tmp_path, data, refusal):
    assert message in refusal("decode", write_sigmf(tmp_path / "x", data, **overall))


def test_half_a_pair_is_named(tmp_path, data, refusal):
    meta = write_sigmf(tmp_path / "x", data)
    meta.rename(tmp_path / "y.sigmf-meta")
    assert "no .sigmf-meta beside" in refusal("decode", tmp_path / "x.sigmf-data")
    assert "put y.sigmf-data beside" in refusal("decode", tmp_path / "y")


def test_huge_metadata_is_refused_unread(tmp_path, data, refusal):
    with (meta := write_sigmf(tmp_path / "x", data)).open("ab") as file:
        file.truncate(65 << 20)
    assert "limit of 64 MiB" in refusal("decode", meta)


@pytest.mark.parametrize("stored", [{"tracker": "{}:T"}, {"tracker": "pilot, {}:T"}, {"trackers.{}:T.gain": 1}])
def test_a_recording_cannot_name_code_to_run(stored, tmp_path, capture, data, decode, cli):
    (code := tmp_path / "code.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    stored = {key.format(code): str(value).format(code) for key, value in stored.items()}
    meta = write_sigmf(tmp_path / "x", data, **{"rxapp:format_version": 1, "rxapp:settings": stored})
    frames, err = decode(meta)
    capture.assert_found(frames)
    assert "may not name code" in err
    assert cli("run", "--rx", f"file:{meta}")[0] == 0
    assert not (tmp_path / "ran").exists()
