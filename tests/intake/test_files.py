"""Tables as people save them, loaded with a plain `read_csv` or `read_excel`."""

import io

import pandas as pd
import pytest

from pandas_lsq import LsqError, LsqWarning
from tests.support import close

CLEAN = "night,t,value\nÅ,1,12.5\nÅ,2,13.25\nB,3,1014.5\nB,4,15.75\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def answers(df):
    return [*df.lsq.mean("value", by="night")["mean"], *df.lsq.fit("value ~ t").params]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("\ufeff" + CLEAN.replace("\n", "\r\n"), {}),
        (CLEAN.replace("\nB,3", "\n\nB,3"), {}),
        (CLEAN.replace("\n", ",,\n"), {}),
        (EUROPEAN, {"sep": ";"}),
        (EUROPEAN.replace("1014", "1.014"), {"sep": ";"}),
        (CLEAN.replace("1014.5", '"1,014.5"'), {}),
    ],
)
def test_files_that_give_the_clean_result(text, options):
    df = pd.read_csv(io.BytesIO(text.encode()), **options)
    close(answers(df), answers(pd.read_csv(io.StringIO(CLEAN))))


def test_empty_rows_are_left_out():
    with pytest.warns(LsqWarning, match="'night' is missing"):
        close(
            answers(pd.read_csv(io.StringIO(CLEAN + ",,\n , , \n"))),
            answers(pd.read_csv(io.StringIO(CLEAN))),
        )


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (EUROPEAN, "sep=';'"),
        (CLEAN.replace(",", ";"), "sep=';'"),
        (CLEAN.replace(",", "\t"), r"sep='\\t'"),
        ("Readings of May,,\n" + CLEAN, "skiprows=1"),
        ("Readings of May\n" + CLEAN, "skiprows=1"),
        ("sep=;\n" + CLEAN.replace(",", ";"), "skiprows=1.*sep=';'"),
        (CLEAN.replace("value", "Value "), "did you mean 'Value '"),
        (CLEAN + CLEAN, "repeats the header"),
        (CLEAN.replace("\n", "\n,s,mm\n", 1), r"units, pass skiprows=\[1\]"),
    ],
)
def test_files_that_were_misread(text, remedy):
    df = pd.read_csv(io.StringIO(text))
    for call in (
        lambda: df.lsq.mean("value"),
        lambda: df.lsq.fit("value ~ 1"),
        lambda: df.lsq.fit("value ~ I(t)"),
    ):
        with pytest.raises(LsqError, match=remedy):
            call()


def test_spreadsheets(tmp_path):
    df, path = pd.read_csv(io.StringIO(CLEAN)), tmp_path / "readings.xlsx"
    df.assign(value=[12.5, "13.25 ", 1014.5, "15.75"]).to_excel(path, index=False)
    close(answers(pd.read_excel(path)), answers(df))
    with pd.ExcelWriter(path) as writer:
        df.to_excel(writer, index=False, startrow=2)
        writer.sheets["Sheet1"]["A1"] = "Readings"
    with pytest.raises(LsqError, match="skiprows=2"):
        answers(pd.read_excel(path))
    close(answers(pd.read_excel(path, skiprows=2)), answers(df))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(encoding):
    saved = io.BytesIO(CLEAN.replace("B", "Zürich").encode(encoding))
    close(answers(pd.read_csv(saved, encoding=encoding)), answers(pd.read_csv(io.StringIO(CLEAN))))


@pytest.mark.parametrize("index", [None, "night"])
@pytest.mark.parametrize("footer", ["Total,10,1056", ",,\nMean: ,2.5,264\nSumme,,\n,,"])
def test_a_total_below_the_observations(footer, index):
    df = pd.read_csv(io.StringIO(CLEAN + footer), index_col=index)
    for call in (lambda: df.lsq.mean("value"), lambda: df.lsq.fit("value ~ I(t)")):
        with pytest.warns(LsqWarning, match="'(Total|Mean: )', but counts as an observation"):
            call()


def test_a_total_that_belongs_draws_no_warning():
    parts = pd.DataFrame({"length": [1.0, 2.0, 3.3]}, ["a", "b", "total"])
    close(parts.lsq.adjust("length", "a + b = total").params, [1.1, 2.1, 3.2])
    kinds = pd.DataFrame({"kind": ["part", "total"] * 2, "y": [1, 3, 2, 5]})
    close(kinds.lsq.mean("y", by="kind")["mean"], [1.5, 4])
