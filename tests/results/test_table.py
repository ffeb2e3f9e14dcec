import csv
import dataclasses
import io
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from handmade import result_of
from jaxmopso.results.table import Table

NASTY = "<b>=1+1_&"
TABLE = Table([NASTY, "n"], [["a|b\nc", np.float32(-0.5)], ["=1+1", None]], title=NASTY)


def read_csv(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def test_text_rounds_and_aligns():
    table = Table(["name", "x"], [["a", 1.23456e-7], ["b", 25000.4], ["c", np.int64(7)]], "T")
    assert str(table).splitlines() == [
        "T",
        "name          x",
        "----  ---------",
        "a     1.235e-07",
        "b         25000",
        "c             7",
    ]


@given(st.lists(st.floats(allow_nan=False), max_size=5))
def test_csv_keeps_every_digit(values):
    rows = read_csv(Table(["x"], np.array(values)[:, None]).to_csv())[1:]
    assert [float(cell) for (cell,) in rows] == values


def test_csv_guards_formulas(tmp_path):
    cells = ["=1+1", "@x", "-1+1", " +x", "-1e-3", 'a,"b"\r\nü']
    Table(cells, [cells]).to_csv(tmp_path / "new" / "t.csv")
    expected = ["'=1+1", "'@x", "'-1+1", "' +x", *cells[4:]]
    assert read_csv((tmp_path / "new" / "t.csv").read_bytes().decode()) == [expected] * 2


def test_html_keeps_text_as_text():
    root = ElementTree.fromstring(TABLE._repr_html_())
    texts = [node.text for node in root.iter() if node.tag in ("caption", "th", "td")]
    assert texts == [NASTY, NASTY, "n", "a|b c", "-0.5", "=1+1", None]


def test_markdown_keeps_text_as_text():
    title, _, _, rule, first, _ = TABLE.to_markdown().splitlines()
    assert title == r"**&lt;b&gt;=1+1\_&amp;**"
    assert rule.endswith("-: |")
    assert first.split() == ["|", r"a\|b", "c", "|", "-0.5", "|"]


def test_latex_keeps_text_as_text():
    assert r"\caption{\textless{}b\textgreater{}=1+1\_\&}" in TABLE.to_latex()
    assert r"{[}\textbackslash{}x\{\%\} \\" in Table(["a"], [[r"[\x{%}"]]).to_latex()


def test_pandas_is_optional(monkeypatch):
    assert TABLE.to_pandas().iloc[0].tolist() == ["a|b\nc", -0.5]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        TABLE.to_pandas()


def test_is_immutable_and_rectangular():
    with pytest.raises(dataclasses.FrozenInstanceError):
        TABLE.title = ""
    with pytest.raises(ValueError, match="Row 1 has 2 cells"):
        Table(["a"], [[1], [1, 2]])
    assert str(Table(["a"], [])) == "a\n-"


def test_column_names_are_unique():
    assert Table(["a", "a", "a (2)", "a"], []).columns == ("a", "a (3)", "a (2)", "a (4)")
    front = result_of([[[1, 2]]], names=("x", "violation"), violation=3.0)[0]
    expected = {"x": 1, "x (2)": 1, "violation": 2, "constraint violation": 3}
    assert front.to_pandas().iloc[0].to_dict() == expected
    assert front.to_csv().splitlines()[0] == ",".join(expected)
