import csv
import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rxapp.recordings.export import COLUMNS, csv_text, json_lines
from tests.recordings.capture import CFO_HZ, write_sigmf
from tests.support import require
from tx_waveforms import modulate, numbered_psdu
from tx_waveforms.numerology import DOT11A


def tshark(pcap, *fields):
    require(shutil.which("tshark"), "tshark is not installed")
    command = ["tshark", "-n", "-r", "-", "-o", "wlan.check_checksum:TRUE", "-T", "fields", *(f"-e{f}" for f in fields)]
    lines = subprocess.run(command, input=pcap, capture_output=True, check=True).stdout.decode().splitlines()
    return [line.replace("True", "1").replace("False", "0").split("\t") for line in lines]


def test_json_lines_are_what_json_writes_whatever_the_text():
    values = [None, True, -0.0, 1e-9, 2**70, 'a "b"\n%s, \\ \u2028\N{DEGREE SIGN}', ""]
    names = [*(name for name in COLUMNS if name != "psdu_hex"), "psdu_hex"]
    records = [{name: values[(n + i) % 7] for i, name in enumerate(names)} | {"psdu_hex": "0a" * n} for n in range(7)]
    assert json_lines(records) == "\n".join(map(json.dumps, records))


def test_wireshark_reads_the_pcap(tmp_path, capture, decode):
    spoiled = modulate(numbered_psdu(3, 80)[:-1] + b"\0", 54)
    samples = np.concatenate([capture.samples, spoiled, np.zeros(100)]).astype(np.complex64)
    captures = [{"core:sample_start": 0, "core:frequency": 5.89e9, "core:datetime": "2024-01-01T00:00:00.5Z"}]
    meta = write_sigmf(tmp_path / "x", samples.tobytes(), captures=captures, sample_rate=10e6)
    frames, _ = decode(meta, "--pcap", tmp_path / "x.pcap", "--tracker", "soft-kalman,pilot")
    fields = "frame.time_epoch radiotap.datarate radiotap.channel.freq radiotap.channel.flags.half wlan.seq "
    fields += "wlan.fcs.status radiotap.flags.badfcs radiotap.db_antsignal llc.type"
    expected = [
        f"1704067200.{500_000_000 + 100 * f['start_sample']} {f['rate_mbps'] / 2:g} 5890 1 {n} "
        f"{n < 3:d} {n == 3:d} {round(f['snr_db'])} 0x88b5".split()
        for n, f in enumerate(frames[::2])
    ]
    assert len(expected) == 4
    assert tshark((tmp_path / "x.pcap").read_bytes(), *fields.split()) == expected


def test_a_live_link_pipes_pcap_until_its_reader_leaves():
    with subprocess.Popen([sys.executable, "-m", "rxapp", "run", "--pcap", "-"], stdout=subprocess.PIPE) as process:
        try:
            pcap = process.stdout.read(24 + 3 * (16 + 16 + 1000))
            process.stdout.close()
            assert process.wait(120) == 0
        finally:
            process.kill()
    assert tshark(pcap, "wlan.seq", "wlan.fcs.status") == [[str(n), "1"] for n in range(3)]


def test_the_csv_has_what_the_json_has(tmp_path, cf32, decode):
    frames, _ = decode(cf32, "--csv", tmp_path / "x.csv")
    with (tmp_path / "x.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert rows == [{key: "" if value is None else str(value) for key, value in frame.items()} for frame in frames]


def test_text_cannot_become_a_formula_and_numbers_stay_numbers():
    (row,) = csv.reader(io.StringIO(csv_text([["=1+1", "+x", "-x", "@x", " =x", "\tx", 'a",=1', -3.5, "plain"]])))
    assert row == ["'=1+1", "'+x", "'-x", "'@x", "' =x", "'\tx", 'a",=1', "-3.5", "plain"]


def test_traces(tmp_path, capture, decode):
    echoed = capture.samples + 0.5 * np.roll(capture.samples, 2)
    echoed.tofile(path := tmp_path / "x.cf64")
    frames, _ = decode(path, "--npz", tmp_path / "x.npz")
    with np.load(tmp_path / "x.npz") as traces, np.load(Path(__file__).parent / "samples" / "traces-v1.npz") as first:
        assert {key: (first[key].dtype, first[key].ndim) for key in first}.items() <= {
            key: (traces[key].dtype, traces[key].ndim) for key in traces
        }.items()
        assert traces["start_sample"].tolist() == [frame["start_sample"] for frame in frames]
        assert np.bincount(traces["symbol_frame"]).tolist() == [14, 7, 5]
        assert traces["symbol_time_s"][0] == pytest.approx((300 + 400 + 48) / 20e6, abs=0.6e-6)
        assert traces["symbol_cfo_hz"] == pytest.approx(CFO_HZ, abs=1500)
        assert traces["symbol_evm_db"].max() < -15
        used = np.sort(DOT11A.subcarriers[DOT11A.used_bins])
        gains = abs(traces["channel"][0, used + 32]) / abs(1 + 0.5 * np.exp(-2j * np.pi * 2 * used / 64))
        assert gains.std() < 0.1 * gains.mean()


def test_later_standards_are_named_and_not_failures(tmp_path, shared, decode):
    frames, err = decode(shared / "reported" / "with_11ax.cf32", "--npz", tmp_path / "x.npz")
    assert [frame["unsupported"] for frame in frames].count("802.11ax") == 3
    assert "3 good, 0 with a bad FCS, 3 unsupported" in err


def test_no_export_destroys_a_file(tmp_path, cf32, cli, refusal):
    (tmp_path / "x.csv").write_text("mine")
    assert "--force" in refusal("decode", cf32, "--pcap", tmp_path / "x.pcap", "--csv", tmp_path / "x.csv")
    assert not (tmp_path / "x.pcap").exists()
    assert "being read" in refusal("decode", cf32, "--pcap", cf32, "--force")
    assert "two outputs" in refusal("decode", cf32, "--pcap", tmp_path / "y", "--csv", tmp_path / "y")
    assert "standard output" in refusal("decode", cf32, "--pcap", "-", "--json")
    assert (tmp_path / "x.csv").read_text() == "mine"
    assert cli("decode", cf32, "--csv", tmp_path / "x.csv", "--force")[0] == 0
