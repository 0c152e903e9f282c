"""Data as people save it."""

import numpy as np
import pytest
import sympy as sp
from support import close

import symrel as sr

MODEL = sr.Exponential(sp.Symbol("a", positive=True))
CLEAN = "time,status,note\n1.5,1,x\n2.25,0,y\n1200,1,z\n"
RATE = 2 / 1203.75


@pytest.fixture
def rate_of(tmp_path):
    def fitted(content, **options):
        (path := tmp_path / "lives.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return sr.fit(MODEL, path, **options).params["a"]

    return fitted


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200,0"),
        CLEAN.replace(",", "   "),
        "Bearing test, time in hours,\n,,\n" + CLEAN.replace("\n", "\n\n") + ",,\n",
        CLEAN.replace("time,status", " Time , STATUS "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",1,", ",TRUE,").replace(",0,", ",False,"),
        CLEAN.replace(",1,", ",failed,").replace(",0,", ",censored,"),
        CLEAN.replace("1.5", '"1,5"').replace("2.25", '"2,25"'),
        CLEAN.replace("1200", "1\u00a0200"),
        "left,right\n1.5,1.5\n2.25,NA\n1200,1200\n",
    ],
)
def test_files(content, rate_of):
    assert rate_of(content) == close(RATE, 1e-9)


def test_one_column_with_decimal_commas(rate_of):
    assert rate_of("hours\n1,5\n2,5\n", time="hours") == close(0.5, 1e-9)


def test_frames():
    pd, pl = pytest.importorskip("pandas"), pytest.importorskip("polars")
    columns = {"Time": [1.5, 2.25, 1200.0], "status": [True, False, True]}
    ends = {"left": [1.5, 2.25, 1200.0], "right": [1.5, None, 1200.0]}
    for frame in (
        *(kind(own) for kind in (pd.DataFrame, pl.DataFrame) for own in (columns, ends)),
        pd.DataFrame(columns, index=[7, 5, 3]).convert_dtypes(),
        pd.DataFrame(ends).convert_dtypes(),
        pd.DataFrame(columns).to_records(),
    ):
        assert sr.fit(MODEL, frame).params["a"] == close(RATE, 1e-9)
    with pytest.raises(sr.SymrelError, match=r"row 2.*`status` is missing"):
        sr.fit(MODEL, pl.DataFrame(columns | {"status": [True, None, True]}))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace(",0,", ",2,"), "line 3.*does `status` = 2 mean that the unit failed"),
        (CLEAN.replace(",0,", ",F,"), "line 3.*does `status` = F mean"),
        (CLEAN.replace("status", "Event"), "does the unused column `Event` say which units failed"),
        (CLEAN.replace("note", "censored"), "does the unused column `censored`"),
        ("title\n\n" + CLEAN.replace("2.25", ""), r"line 5 \(row 2\): `time` is missing"),
        (CLEAN.replace("2.25", "-2"), "line 3.*negative"),
        (CLEAN.replace("2.25", "2 h"), "line 3.*`2 h`, which is not a number"),
        (CLEAN.replace("2.25", "2_0"), "not a number"),
        (CLEAN + "Total,2\n", "line 5: it has 2 cells"),
        (CLEAN.replace("2.25", "2,25"), "line 3: it has 4 cells"),
        ("time;status\n5.248;1\n950;1\n", "is `5.248` 5248 or a decimal"),
        ('time\n"5,248"\n950\n', "is `5,248` 5248 or a decimal"),
        ("time;status\n1,5;1\n2.25;1\n", "a comma, as in `1,5`, or a point"),
        ("time,entry\n2,1\n2,3\n", "line 3.*entered at 3"),
        ("left,right\n2,1\n", "line 2.*is after its right end"),
        ("left,right,x\n1,2,0\n,,0\n", "line 3.*both ends are missing"),
        ("time,count\n1,0.5\n", "no count of units"),
        ("time,left,right\n1,1,1\n", "Name them"),
        ("time,Time,time\n1,1,1\n", "2 columns are called `time`"),
        ("hours,status\n1,1\n", "no header has any of"),
        ("time\n", "one length above zero"),
        ("", "It is empty"),
    ],
)
def test_errors_and_questions(content, words, rate_of):
    with pytest.raises(sr.SymrelError, match=words):
        rate_of(content)


def test_a_question_is_answered_by_naming_the_status(rate_of):
    content = CLEAN.replace("status", "event")
    assert rate_of(content, status="EVENT") == close(RATE, 1e-9)
    assert rate_of(content, status=False) == close(1.5 * RATE, 1e-9)
    with pytest.warns(sr.SymrelWarning, match="give count='freq'"):
        rate_of("time,freq\n1,2\n")


def test_columns_of_unequal_length():
    with pytest.raises(sr.SymrelError, match="`time` has 2, `status` has 1"):
        sr.fit(MODEL, {"time": np.ones(2), "status": [1]})


def test_a_row_of_totals_gets_a_question(rate_of):
    with pytest.raises(sr.SymrelError, match="line 5: is the row `Total` a unit"):
        rate_of("unit,time\nA,1\nB,2\nC,3\nTotal,6\n")
    assert rate_of("load,time\naverage,1\nhigh,2\naverage,3\n", status=False) == close(0.5, 1e-9)
