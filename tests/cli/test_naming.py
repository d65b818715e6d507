"""Where outputs go, and what may be replaced."""

import json
import os
import stat
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


def samples(name):
    with Image.open(name) as image:
        return np.asarray(image)


def test_the_default_output_is_beside_the_input(idt, picture, listing):
    noisy = picture("sub/a.png")
    result = idt("image", "sub/a.png")
    assert listing() == ["sub/a.denoised.png", "sub/a.png"]
    assert np.array_equal(samples("sub/a.png"), noisy)
    assert not np.array_equal(samples("sub/a.denoised.png"), noisy)
    assert result.stdout == ""
    assert result.stderr.startswith("sub/a.png -> sub/a.denoised.png: salt and pepper")


@pytest.mark.parametrize(
    ("name", "content", "output"),
    [
        ("a b [red]é.png", "PNG", "a b [red]é.denoised.png"),
        ("-a.png", "PNG", "-a.denoised.png"),
        ("{stem}.v2.png", "PNG", "{stem}.v2.denoised.png"),
        ("A.TIFF", "TIFF", "A.denoised.TIFF"),
        ("wrong.jpg", "PNG", "wrong.denoised.png"),
        ("bare", "PNG", "bare.denoised.png"),
        ("lossy.jpg", "JPEG", "lossy.denoised.png"),
    ],
)
def test_derived_names(idt, picture, listing, name, content, output):
    picture(name, format=content)
    result = idt("image", "--json", "--", name)
    assert listing() == sorted([name, output])
    assert json.loads(result.stdout)["output"] == output
    assert output in result.stderr


def test_control_characters_in_a_name_do_not_reach_the_terminal(idt, picture):
    name = os.fsdecode(b"a\x1b[2J\n\xff.png")
    picture(name)
    result = idt("image", name, "--json", "--report", "r.csv")
    assert result.stderr.startswith(r"a\x1b[2J\n\xff.png -> ")
    assert result.stderr.count("\n") == 1
    assert Path(json.loads(result.stdout)["output"]).exists()


def test_a_derived_name_needs_force_but_o_always_replaces(idt, picture):
    picture("a.png")
    Path("a.denoised.png").write_text("mine")
    assert "--force" in idt("image", "a.png", code=1).stderr
    assert "skipped" in idt("image", "a.png", "--skip-existing").stderr
    assert Path("a.denoised.png").read_text() == "mine"
    idt("image", "a.png", "--force")
    Path("b.png").write_text("mine")
    idt("image", "a.png", "-o", "b.png")
    assert Path("b.png").read_bytes() == Path("a.denoised.png").read_bytes()


def test_format_decides_over_the_name(idt, picture):
    picture("a.png")
    assert "--format" in idt("image", "a.png", "-o", "out.tmp", code=2).stderr
    idt("image", "a.png", "-o", "out.tmp", "--format", "PGM")
    idt("image", "a.png", "--format", ".pgm")
    assert Path("out.tmp").read_bytes() == Path("a.denoised.pgm").read_bytes()
    assert Path("out.tmp").read_bytes().startswith(b"P5")


@pytest.mark.parametrize(
    "words",
    [
        "a.png -o a.png",
        "a.png -o sub/../a.png --force",
        "a.png -o link.png",
        "a.png --out-dir .",
        "a.png --mask-out a.png",
        "a.png --in-place --preview a.png",
        "a.png --reference b.png -o b.png",
        "a.png --mask b.png --mask-out b.png",
        "a.png -o c.png --removed-out c.png",
        "a.png --method alg1 --trace r.csv --report r.csv",
        "a.png b.png -o c.png",
        "a.png b.png --mask-out m.png",
        "a.png sub/a.png --out-dir out",
        "sub -o c.png",
        "a.png -o sub",
        "a.png -o new/",
        "a.png --mask-out m.pgn",
        "a.png -o c.png --in-place",
        "a.png -o - --json",
        "a.png --min-psnr 30",
        "a.png --reference b.png --min-psnr nan",
        "a.png --max-changed 30",
        "a.png --report r.xml",
        "a.png --alpha1 0.5",
        "a.png --method alg1 --iterations 0",
        "a.png --sensitivity -1",
        "- -",
    ],
)
def test_wrong_usage_touches_nothing(idt, picture, listing, words):
    for name in ("a.png", "b.png", "sub/a.png"):
        picture(name)
    Path("link.png").symlink_to("a.png")
    before = {name: Path(name).read_bytes() for name in listing()}
    idt("image", *words.split(), code=2)
    assert {name: Path(name).read_bytes() for name in listing()} == before


def test_an_unset_variable_is_not_the_present_folder(idt):
    assert "empty" in idt("image", "", "--in-place", code=2).stderr


def test_in_place_keeps_links_and_permissions(idt, picture):
    noisy = picture("real/a.png")
    Path("real/a.png").chmod(0o640)
    Path("link.png").symlink_to("real/a.png")
    assert len(idt("image", "link.png", "real", "--in-place", "--json").stdout.splitlines()) == 1
    assert Path("link.png").is_symlink()
    assert not np.array_equal(samples("real/a.png"), noisy)
    assert stat.S_IMODE(Path("real/a.png").stat().st_mode) == 0o640


def test_in_place_leaves_a_clean_file_untouched(idt, picture):
    picture("a.png", density=0)
    os.utime("a.png", (1000, 1000))
    assert "no noise found" in idt("image", "a.png", "--in-place").stderr
    assert Path("a.png").stat().st_mtime == 1000


def test_in_place_does_not_recompress(idt, picture):
    picture("a.jpg")
    before = Path("a.jpg").read_bytes()
    assert "lose quality" in idt("image", "a.jpg", "--in-place", code=1).stderr
    assert Path("a.jpg").read_bytes() == before


def test_new_files_follow_the_umask(idt, picture):
    picture("a.png")
    earlier = os.umask(0o027)
    try:
        idt("image", "a.png", "--report", "r.json")
    finally:
        os.umask(earlier)
    modes = {stat.S_IMODE(Path(name).stat().st_mode) for name in ("a.denoised.png", "r.json")}
    assert modes == {0o640}


def test_a_read_only_target_is_refused(idt, picture, monkeypatch):
    picture("a.png")
    monkeypatch.setattr(os, "access", lambda *_: False)  # since root may write anything
    assert idt("image", "a.png", "--in-place", code=1).stderr == "Error: a.png: is read-only\n"


@pytest.mark.parametrize("option", ["-o no/b.png", "--report no/r.json", "--out-dir a.png/sub"])
def test_an_unwritable_target_is_named_before_any_work(idt, picture, listing, option):
    picture("a.png")
    (line,) = idt("image", "a.png", *option.split(), code=1).stderr.splitlines()
    assert option.split()[1] in line
    assert listing() == ["a.png"]


def test_a_dry_run_only_reports(idt, picture, listing):
    picture("a.png")
    idt(*"image a.png --dry-run --out-dir out --mask-out m.png --report r.json".split())  # noqa: SIM905
    assert listing() == ["a.png", "r.json"]
    assert not Path("out").exists()
    (record,) = json.loads(Path("r.json").read_text())
    assert record["changed"] > 0
    assert record["output"] is None
