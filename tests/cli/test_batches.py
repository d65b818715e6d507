"""Folders, workers, references and gates."""

import json
import shutil
from pathlib import Path

import pytest

from idt_cli.commands.workers import threads_for


def records(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_recursive_mirrors_the_tree_for_all_outputs(idt, picture, listing):
    for name in ("in/a.png", "in/deep/a.png", "in/.hidden/a.png", "in/._a.png"):
        picture(name)
    Path("in/notes.txt").write_text("not a picture")
    Path("in/loop").symlink_to(".")
    idt("image", "in", "-r", "--out-dir", "out", "--mask-out", "masks/m-{stem}.png")
    written = [name for name in listing() if not name.startswith("in/")]
    assert written == ["masks/deep/m-a.png", "masks/m-a.png", "out/a.png", "out/deep/a.png"]


@pytest.mark.parametrize("options", ["", "--out-dir clean", "--preview {stem}-look.png"])
def test_a_second_run_does_not_take_up_its_own_outputs(idt, picture, listing, options):
    picture("a.png")
    picture("sub/b.png")
    idt("image", ".", "-r", *options.split())
    first = listing()
    again = idt("image", ".", "-r", "--force", "--json", *options.split())
    assert [record["input"] for record in records(again)] == ["a.png", "sub/b.png"]
    assert listing() == first


def test_an_earlier_output_in_a_glob_is_never_replaced(idt, picture, listing):
    picture("a.png")
    picture("a.denoised.png")
    idt("image", *listing(), "--force", code=2)
    assert [
        r["status"] for r in records(idt("image", *listing(), "--skip-existing", "--json"))
    ] == ["skipped"]


def test_a_batch_resumes_over_the_side_files_of_a_failed_gate(idt, picture):
    picture("a.png", density=0.01)
    picture("b.png", density=0.3)
    words = ("image", ".", "--preview", "{stem}-look.png", "--json")
    idt(*words, "--max-changed", "10%", code=3)
    resumed = idt(*words, "--skip-existing", "--force")
    assert [record["status"] for record in records(resumed)] == ["skipped", "ok"]


def test_bad_files_do_not_stop_the_rest_and_workers_change_nothing(idt, picture):
    picture("in/0.png", size=96)
    picture("in/3.png")
    picture("in/5.png", density=0.3)
    Path("in/1.png").touch()
    Path("in/2.png").write_bytes(Path("in/0.png").read_bytes()[:200])
    Path("in/4.png").write_text("1,2,3\n")
    runs = []
    for jobs in (1, 2):
        result = idt("image", "in", "gone.png", "--out-dir", "out", "-j", jobs, "--json", code=1)
        told = [record | {"seconds": 0} for record in records(result)]
        runs.append((told, {path.name: path.read_bytes() for path in Path("out").iterdir()}))
        shutil.rmtree("out")
    assert runs[0] == runs[1]
    assert [record["status"] for record in told] == "ok error error ok error ok error".split()  # noqa: SIM905
    assert sorted(runs[0][1]) == ["0.png", "3.png", "5.png"]
    assert all(record["error"].startswith(record["input"]) for record in told if "error" in record)
    assert result.stderr.splitlines()[-1].startswith("7 files: 3 ok, 4 failed")


def test_a_folder_with_nothing_to_do_is_an_error(idt, picture):
    picture("in/deep/a.png")
    assert "--recursive" in idt("image", "in", code=1).stderr


def test_the_last_files_of_a_batch_share_the_idle_cores():
    assert [threads_for(index, 3, 2) for index in range(3)] == [1, 1, 2]
    assert [threads_for(index, 4, 2) for index in range(4)] == [1, 1, 1, 1]
    assert [threads_for(index, 2, 8) for index in range(2)] == [4, 4]


def test_references_are_matched_by_name(idt, picture):
    for name in ("in/a.png", "in/deep/b.noisy.png", "in/lonely.png", "in/twice.png"):
        picture(name)
    for name in ("a.png", "deep/b.pgm", "twice.pgm", "twice.tif"):
        picture(f"clean/{name}", density=0)
    result = idt("image", "in", "-r", "--reference", "clean", "--dry-run", "--json", code=1)
    first, second, lonely, twice = records(result)
    assert (first["reference"], second["reference"]) == ("clean/a.png", "clean/deep/b.pgm")
    assert first["metrics"]["psnr_db"] > first["input_metrics"]["psnr_db"] + 15
    assert "no reference" in lonely["error"]
    assert "clean/twice.pgm or clean/twice.tif" in twice["error"]


def test_without_a_reference_there_are_no_metrics(idt, picture):
    picture("a.png")
    result = idt("image", "a.png", "--json", "-q")
    assert not {"metrics", "input_metrics"} & records(result)[0].keys()
    assert result.stderr == ""


@pytest.mark.parametrize("option", ["--reference", "--mask", "--protect"])
def test_a_side_file_of_another_shape_is_one_line(idt, picture, listing, option):
    picture("a.png")
    picture("b.png", size=20)
    (line,) = idt("image", "a.png", option, "b.png", code=1).stderr.splitlines()
    assert line.startswith("Error: a.png: ")
    assert listing() == ["a.png", "b.png"]


@pytest.mark.parametrize(
    ("gate", "lenient", "strict"),
    [
        ("--min-psnr", "25", "99"),
        ("--min-ssim", "0.8", "1"),
        ("--min-snr", "20", "99"),
        ("--max-changed", "20%", "0.01"),
    ],
)
def test_a_failed_gate_withholds_the_output_but_shows_why(
    idt, picture, listing, gate, lenient, strict
):
    picture("a.png")
    picture("clean.png", density=0)
    words = ["image", "a.png", "--reference", "clean.png", "--mask-out", "m.png", "--json", "-q"]
    failed = idt(*words, "--preview", "p.png", gate, strict, code=3)
    assert listing() == ["a.png", "clean.png", "p.png"]
    assert (records(failed)[0]["status"], records(failed)[0]["output"]) == ("gate_failed", None)
    assert gate in failed.stderr
    idt(*words, gate, lenient)
    assert {"a.denoised.png", "m.png"} < set(listing())


def test_a_failed_file_outranks_a_failed_gate(idt, picture):
    picture("a.png")
    idt("image", "a.png", "gone.png", "--max-changed", "0", code=1)


def test_a_trace_has_a_row_for_each_iteration(idt, picture):
    picture("a.png")
    picture("clean.png", density=0)
    words = ["--method", "alg2", "--trace", "t.csv", "--reference", "clean.png", "--json"]
    (record,) = records(idt("image", "a.png", *words))
    header, *rows = Path("t.csv").read_text().splitlines()
    assert header == "iteration,signal_threshold,noise_threshold,change,psnr_db"
    assert len(rows) == record["iterations"]
    assert float(rows[-1].split(",")[-1]) == pytest.approx(record["metrics"]["psnr_db"], abs=3)
