"""Signals, dying workers and full disks leave old files whole, and nothing half-written."""

import json
import os
import resource
import signal
from pathlib import Path

import pytest

FAULTY = (str(Path(__file__).with_name("faulty_program.py")), "faulty")


def hanging(start, count):
    """The program, once it has half written new outputs over `count` old ones."""
    for index in range(count):
        Path(f"{index}.txt").write_text("hang")
        Path(f"{index}.denoised.txt").write_text("old")
    process = start(
        *(".", "--force", "-j", "2", "--report", "r.json"),
        program=FAULTY,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    for _ in range(count):
        assert process.stdout.readline() == b"hanging\n"
    return process


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize(
    ("send", "number", "code"), [(os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGTERM, 143)]
)
def test_an_interruption_leaves_everything_as_it_was(start, listing, count, send, number, code):
    process = hanging(start, count)
    send(process.pid, number)
    # This returns only when the workers, which share the pipes, are gone too.
    assert process.communicate(timeout=30) == (b"", b"")
    assert process.returncode == code
    assert len(listing()) == 2 * count
    assert {path.read_text() for path in Path().glob("*.denoised.txt")} == {"old"}


def test_a_kill_leaves_nothing_that_looks_finished(start, listing):
    process = hanging(start, 1)
    process.kill()
    process.wait()
    assert Path("0.denoised.txt").read_text() == "old"
    leftovers = set(listing()) - {"0.txt", "0.denoised.txt"}
    assert all(name.startswith(".") and not Path(name).suffix for name in leftovers)


def test_a_crash_costs_one_file_only(start, listing):
    for index, fault in enumerate(["die", "fine", "die", "memory", "bug", "fine"]):
        Path(f"{index}.txt").write_text(fault)
    process = start(".", "-j", "2", "--json", program=FAULTY)
    output, messages = process.communicate(timeout=30)
    errors = [json.loads(line).get("error") for line in output.splitlines()]
    assert process.returncode == 1
    assert errors[0].startswith("0.txt: its worker died")
    assert errors[2].startswith("2.txt: its worker died")
    assert errors[3].startswith("3.txt: not enough memory")
    assert errors[4].startswith("4.txt: internal error")
    assert messages.count(b"Traceback") == 1
    assert [name for name in listing() if len(name) > 5] == ["1.denoised.txt", "5.denoised.txt"]
    assert Path("5.denoised.txt").read_text() == "whole"


def test_a_disk_that_fills_leaves_the_original(start, picture, listing):
    picture("a.pgm", size=64)
    before = Path("a.pgm").read_bytes()
    process = start(
        *("image", "a.pgm", "--in-place", "--mask-out", "m.png"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    (line,) = process.communicate()[1].decode().splitlines()
    assert process.returncode == 1
    assert line.startswith("Error: a.pgm: ")
    assert line.endswith("file too large")
    assert listing() == ["a.pgm"]
    assert Path("a.pgm").read_bytes() == before


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("options", ["-o -", "--dry-run -q --json"])
def test_a_full_standard_output_is_one_line(start, picture, options):
    picture("a.png")
    with Path("/dev/full").open("wb") as full:
        process = start("image", "a.png", *options.split(), stdout=full)
    (line,) = process.communicate()[1].decode().splitlines()
    assert process.returncode == 1
    assert line.endswith("no space left on device")


def test_a_streaming_command_gets_the_pipes_themselves(start):
    process = start("-", program=FAULTY)
    process.stdin.write(b"STREAM\n")
    process.stdin.flush()
    assert process.stdout.readline() == b"STREAM\n"
    spooling = start("-", "--format", "tsv", program=FAULTY)
    assert spooling.communicate(b"another format")[0] == b"whole"
