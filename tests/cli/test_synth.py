import csv
import json

import numpy as np
import pytest

from idt_cli.metrics import snr

SMALL = ("synth", "--size", "32x32", "--trials", 2)


def records(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_the_table_has_a_record_a_cell_and_is_drawn(idt):
    result = idt("synth", "--table", "--size", "80x80", "--trials", 1, "--json", "--min-snr", 300)
    cells = {(r["signal_density"], r["noise_density"]): r["success_rate"] for r in records(result)}
    assert cells == {(s, n): 1 for s in (0.1, 0.2, 0.3) for n in (0.1, 0.2, 0.3)}
    assert result.stderr.splitlines()[-2].split()[:2] == ["30%", "100%"]


def test_a_sweep_shows_where_success_ends(idt, folder):
    result = idt(*SMALL, "--sweep", "--signal-density", "5%,0.5", "--report", "map.html")
    easy, hard = (line.split() for line in result.stderr.splitlines()[-3:-1])
    assert easy == ["5%", *["###"] * 10]
    assert (hard[1], hard[-1]) == ("###", ".")
    assert (folder / "map.html").read_text().count('<td style="--success') == 20


def test_a_failed_gate_exits_with_3(idt):
    hopeless = ("--signal-density", "60%", "--noise-density", "60%")
    (record,) = records(idt(*SMALL, *hopeless, "--min-snr", 60, "--json", code=3))
    assert (record["status"], record["success_rate"]) == ("gate_failed", 0)


def test_results_depend_on_the_seed_and_not_on_the_workers(idt):
    def metrics(*words):
        return records(idt(*SMALL, "--json", *words))[0]["metrics"]

    assert metrics("-j", 1) == metrics("-j", 3) != metrics("--seed", 1)


def test_arrays_are_saved_and_not_replaced_unasked(idt, listing):
    words = ("synth", "--size", "8x9x10", "--trials", 1, "--method", "all", "--out-dir", "out")
    reported = {r["method"]: r["metrics"]["snr_db"] for r in records(idt(*words, "--json"))}
    assert len(listing()) == 5
    clean = np.load("out/signal10-noise10.clean.npy")
    assert clean.shape == (8, 9, 10)
    for method, figure in reported.items():
        assert snr(clean, np.load(f"out/signal10-noise10.{method}.npy")) == figure
    assert "--force" in idt(*words, code=1).stderr
    idt(*words, "--force")


@pytest.mark.parametrize("method", ["adaptive", "alg1", "alg2"])
def test_the_trace_has_a_row_an_iteration(idt, folder, method):
    words = ("--size", 500, "--trials", 1, "--method", method, "--trace", "trace.csv", "--json")
    (record,) = records(idt("synth", *words))
    rows = list(csv.DictReader((folder / "trace.csv").read_text().splitlines()))
    assert len(rows) == record["iterations"]
    assert float(rows[-1]["psnr_db"]) > float(rows[0]["psnr_db"]) + 250
    assert float(rows[-1]["noise_threshold"]) < 1e-10 * float(rows[0]["noise_threshold"])


def test_the_papers_parameters_reach_the_algorithm(idt):
    (record,) = records(idt(*SMALL, "--method", "alg2", "--iterations", 7, "--json"))
    assert record["iterations"] == 7


@pytest.mark.parametrize(
    "words",
    ["--size 0x5", "--size 5x", "--size 99999x99999", "--signal-density 0", "--noise-density 30",
     "--noise-density 0,3", "--noise-density 0,1", "--trials 0", "--table --sweep", "--beta1 3",
     "--method alg2 --sigma 1", "--table --trace t.csv", "--trace t.csv --report t.csv"],
)  # fmt: skip
def test_wrong_usage_is_refused(idt, listing, words):
    idt("synth", *words.split(), code=2)
    assert not listing()
