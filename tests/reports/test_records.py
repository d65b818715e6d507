import csv
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from idt_cli.reports.records import csv_table, json_line, new_record
from idt_cli.reports.wording import percent, printable


def test_json_is_strict_whatever_the_figures():
    record = new_record("image", count=np.int64(3), metrics={"a": math.inf, "b": np.float32("nan")})
    assert json_line(record).endswith('"count": 3, "metrics": {"a": null, "b": null}}')


@given(st.text(st.characters(exclude_categories=()) | st.sampled_from('=+-@\t\r\n ";,')))
def test_any_name_stays_one_cell_of_text(name):
    record = new_record("image", input=name, snr=-3.5)
    assert json_line(record).isascii()
    (row,) = csv.DictReader(csv_table([record]).encode().decode().splitlines())
    assert row["input"] in (printable(name), f"'{printable(name)}")
    assert name == "-" or not row["input"].lstrip().startswith(tuple("=+-@"))
    assert row["snr"] == "-3.5"


def test_a_formula_is_guarded_in_csv_but_exact_in_json():
    record = new_record("image", input="=1+1.png")
    assert csv_table([record]).endswith(',"\'=1+1.png"\n')
    assert json.loads(json_line(record))["input"] == "=1+1.png"


def test_ordinary_names_are_shown_as_they_are():
    name = "é 雪\u00a0\u200c [x]\\.png"
    assert printable(name) == name
    assert printable("a\u202egnp\x07") == r"a\u202egnp\x07"


@pytest.mark.parametrize(
    ("fraction", "text"), [(0, "0%"), (1, "100%"), (0.2976, "29.8%"), (1.23e-7, "0.000012%")]
)
def test_percentages(fraction, text):
    assert percent(fraction) == text
