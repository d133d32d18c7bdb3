"""Summaries where the output is not Unicode, and labels that are hard to print."""

import io
import locale
import sys

import pandas as pd
import pytest

from pandas_lsq import datasets
from tests.numerics.test_runtime import run
from tests.results import RESULTS


def printed(things, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        print(*things(), sep="\n", flush=True)
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp932", "ascii"])
@pytest.mark.parametrize("kind", RESULTS)
def test_every_result_prints(kind, encoding):
    result = RESULTS[kind]("Łódź")
    html = result._repr_html_()
    text = printed(lambda: [result, result.summary(), [result]], encoding)
    assert "\\" not in text.replace(
        "Łódź".encode(encoding, "backslashreplace").decode(encoding), ""
    )
    assert printed(lambda: [result._repr_html_() == html], encoding) == "True\n"


def test_symbols_are_spelled_out_only_where_they_must_be():
    result = RESULTS["combine"]("x")
    assert "χ² = " in printed(lambda: [result], "utf-8")
    assert "chi² = " in printed(lambda: [result], "cp1252")
    assert " ± " in printed(lambda: [result], "cp1252")
    assert "chi^2 = " in printed(lambda: [result], "ascii")
    assert "\\" not in printed(lambda: map(datasets.describe, datasets.names()), "ascii")


def test_columns_still_line_up():
    df = pd.DataFrame({"g": ["σ", "σ", "東京", "東京"], "y": [1.0, 2, 4, 7]})
    lines = printed(lambda: [df.lsq.fit("y ~ 1", by="g")], "cp1252").split("\n\n")[1].splitlines()
    assert [line.split()[0] for line in lines] == ["g", "sigma", r"\u6771\u4eac"]
    assert len({len(line) for line in lines}) == 1


def test_a_report_can_be_written_to_a_plain_file_on_windows(monkeypatch):
    monkeypatch.setattr(locale, "getpreferredencoding", lambda _=True: "cp1252")
    for kind in RESULTS:
        str(RESULTS[kind]("x")).encode("cp1252")
    assert "Κάσος" in printed(lambda: [RESULTS["combine"]("Κάσος")], "utf-8")


def test_a_process_whose_output_is_ascii():
    program = """
        from tests.results import RESULTS
        print(RESULTS["frequency"]("x"))
    """
    assert "chi^2 = " in run(program, PYTHONIOENCODING="ascii")


@pytest.mark.parametrize(
    ("zone", "times"),
    [
        ("America/Santiago", ["2023-09-02 22:00", "2023-09-03 22:00"]),  # a midnight is skipped
        ("America/Havana", ["2023-11-04 22:00", "2023-11-05 22:00"]),  # one comes twice
    ],
)
def test_times_on_a_day_with_no_single_midnight(zone, times):
    keys = pd.to_datetime([*times, "2023-12-01 00:00"]).tz_localize(zone)
    df = pd.DataFrame({"t": keys.repeat(2), "y": [1.0, 2, 4, 7, 3, 5]})
    for result in (df.lsq.constant_error("y", by="t"), df.lsq.fit("y ~ 1", by="t")):
        for text in (repr(result), result._repr_html_()):
            assert all(time in text for time in times)
            assert "2023-12-01" in text and "2023-12-01 00" not in text
        result.plot()
