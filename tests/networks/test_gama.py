"""What `read_gama` makes of a file, and what it says of one that it cannot take as it is."""

import io
import re
import time

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError, LsqWarning, read_gama
from pandas_lsq.networks.gama import source
from tests.networks.gama_files import DISTANCE, POINTS, Made, document, read
from tests.support import close


def obs(inside, more=""):
    return f'<obs from="A" {more}>{inside}</obs>'


def rows(body, **parts):
    return read(document(body, **parts))[0]


def test_the_tables():
    observations, points, options = read(Made().text("sw"))
    assert list(observations) == [
        "kind", "station", "target", "backsight", "set", "value", "sigma",
        "instrument_height", "target_height",
    ]  # fmt: skip
    assert isinstance(observations.index, pd.RangeIndex)
    assert observations["kind"].tolist()[-6:] == [
        "d_north", "d_east", "rise", "north", "east", "height"
    ]  # fmt: skip
    assert observations["target"].tail(3).isna().all()
    assert observations.query("kind == 'direction'")["set"].tolist() == [1, 1, 1, 2, 2]
    assert observations.query("kind in ['direction', 'angle']")["value"].between(0, 400).all()
    assert points.loc["A"].tolist() == [100, 200, 50, "enh"]
    assert points.loc["P"].isna().tolist() == [True, True, True, False]
    assert list(options) == ["angle_unit", "cov"]
    assert (options["cov"]["first"] < options["cov"]["second"]).all()
    assert len(options["cov"]) == 10 + 6 + 10 + 1 + 15 + 3


@pytest.mark.parametrize(
    ("value", "hand", "unit", "right"),
    [
        ("420.5", "left", "gon", 20.5),
        ("-1e1", "left", "gon", 390),
        ("-1e-20", "left", "gon", 0),
        ("100", "right", "gon", 300),
        ("0", "right", "gon", 0),
        ("-0-30-00", "left", "deg", 359.5),
        ("+10-29-60.00", "left", "deg", 10.5),
        ("-10-30-36.", "right", "deg", 10.51),
    ],
)
def test_angles_come_clockwise_and_within_one_circle(value, hand, unit, right):
    body = obs(f'<azimuth to="P" val=" {value} " stdev="3"/>')
    observations, _, options = read(document(body, network=f'angles="{hand}-handed"'))
    assert options == {"angle_unit": unit}
    close(observations.loc[0, ["value", "sigma"]], [right, 3 / (3600 if unit == "deg" else 1e4)])


def test_the_second_face_is_reduced_with_its_covariance():
    body = obs(
        '<z-angle to="P" val="310"/><s-distance to="P" val="9"/>'
        '<cov-mat dim="2" band="1">100 5 4</cov-mat>'
    )
    observations, _, options = read(document(body))
    close(observations[["value", "sigma"]], [[90, 0.001], [9, 0.002]])
    close(options["cov"], [[0, 1, -5e-7]])


@pytest.mark.parametrize(("stated", "mm"), [("3", 3), (" 3 2 ", 11), ("3 2 0.5", 7), ("0 1 2", 16)])
def test_the_default_error_of_a_distance(stated, mm):
    body = obs('<distance to="P" val="4000"/><s-distance to="P" val="4000" stdev=""/>')
    close(rows(body, defaults=f'distance-stdev="{stated}"')["sigma"], mm / 1000)


def test_the_default_errors_of_angles_are_in_the_unit_of_each_value():
    defaults = 'direction-stdev="1" angle-stdev="2" zenith-angle-stdev="3" azimuth-stdev="4"'
    body = obs(
        '<direction to="P" val="1"/><angle bs="B" fs="P" val="1"/><z-angle to="P" val="1"/>'
        '<azimuth to="P" val="1"/><azimuth to="P" val="0-54-0"/><azimuth to="P" val="1" stdev="9"/>'
    )
    observations = rows(body, defaults=defaults)
    close(observations["value"], 1)
    close(observations["sigma"] * 1e4, [1, 2, 3, 4, 4 / 0.324, 9])


def test_default_errors_end_with_their_section():
    body = "</points-observations><points-observations>" + obs('<distance to="P" val="5"/>')
    with pytest.raises(LsqError, match="line 4: <distance> has no error"):
        rows(body, defaults='distance-stdev="3"')


LEVELLED = (
    '<height-differences><dh from="A" to="P" val="1" dist="4"/>'
    '<dh from="A" to="P" val="1" dist="4" stdev="7"/></height-differences>'
)


def test_the_error_of_levelling():
    close(rows(LEVELLED)["sigma"], [0.02, 0.007])
    close(rows(LEVELLED, parameters='sigma-apr="3"')["sigma"], [0.006, 0.007])
    late = document(LEVELLED).replace("</network>", '<parameters sigma-apr="3"/></network>')
    with pytest.warns(LsqWarning, match="line 5: sigma-apr comes too late"):
        close(read(late)[0]["sigma"], [0.02, 0.007])


def test_heights_of_instruments():
    body = obs(
        '<s-distance to="P" val="9" stdev="1"/><z-angle to="P" val="9" stdev="1" to_dh="2"/>'
        '<s-distance to="P" val="9" stdev="1" from_dh="0"/><dh to="P" val="1" stdev="1"/>'
        '<angle bs="B" fs="P" val="9" stdev="1" bs_dh="3" fs_dh="4"/>',
        'from_dh="1.5" orientation="12.5"',
    ) + obs('<s-distance to="P" val="9" stdev="1"/>')
    heights = rows(body)[["instrument_height", "target_height"]].to_numpy().tolist()
    assert heights == [[1.5, 0], [1.5, 2], [0, 0], [0, 0], [1.5, 4], [0, 0]]


def test_names_stay_text_and_keys_are_kept():
    points = '<point id=" 007 " x="1" y="2" fix="XY"/><point id="7" adj="xy"/>'
    points += '<point id="a   &amp;b" adj="xy"/>'
    body = '<obs from="007"><angle to="7" rs="a &#38;b" val="9" stdev="1" extern="k1"/></obs>'
    observations, points, _ = read(document(body, points=points))
    assert points.index.tolist() == ["007", "7", "a &b"]
    names = observations.loc[0, ["station", "backsight", "target", "extern"]]
    assert names.tolist() == ["007", "7", "a &b", "k1"]


def test_declarations_add_up_and_fix_outranks_adj():
    points = (
        '<point id="A" x="1" y="2"/><point id="A" z="3" fix="xy" adj="xyz"/>'
        '<point id="P" x="1" y="52" adj="xy"/><point id="idle" x="5" y="6" fix="xyz"/>'
    )
    control = '<coordinates><point id="P" x="1.1" y="52"/><cov-mat dim="2" band="0">1 1</cov-mat>'
    _, points, options = read(document(f"{DISTANCE}{control}</coordinates>", points=points))
    close(points.iloc[:, :3], [[2, 1, 3], [52, 1.1, np.nan], [6, 5, np.nan]], gaps=True)
    assert points["fixed"].tolist() == ["en", "", "en"]
    assert "cov" not in options


@pytest.mark.parametrize(
    "again",
    [
        '<point id="B" z="11"/>',
        '<point id="B" adj="z"/>',
        '<coordinates><point id="B" z="11"/><cov-mat dim="1" band="0">1</cov-mat></coordinates>',
    ],
)
def test_a_declaration_that_contradicts_another(again):
    with pytest.warns(LsqWarning, match="line 4: .* of 'B' contradict .* the later one holds"):
        points = read(document(again + DISTANCE))[1]
    assert points.loc["B", ["height", "fixed"]].tolist() in ([11, "enh"], [10, "en"])


def test_what_gama_leaves_out_is_named():
    body = obs(
        '<distance to="P" val="5"/>\n<distance to="Tower2" val="6"/>\n'
        '<s-distance to="Tower" val="7"/>\n<distance to="Tower" val="8"/>'
        '<cov-mat dim="4" band="3">10 1 2 3 20 4 5 30 6 40</cov-mat>'
    )
    said = r"left out 2 observations.*lines 5, 6.*covers z of 'Tower'.*'Tower2'; did you mean"
    with pytest.warns(LsqWarning, match=said):
        observations, points, options = read(
            document(body, points=POINTS + '<point id="Tower" z="3" adj="xy"/>')
        )
    close(observations[["value", "sigma"]] ** [1, 2], [[5, 10e-6], [8, 40e-6]])
    close(options["cov"], [[0, 1, 3e-6]])
    assert "Tower2" not in points.index


@pytest.mark.parametrize("parameters", ['latitude="50"', 'ellipsoid="wgs84"'])
def test_reduction_to_an_ellipsoid_is_not_passed_over(parameters):
    with pytest.warns(LsqWarning, match="line 2: .*read unreduced"):
        read(document(parameters=parameters))


def test_a_moving_datum_is_remarked_on_where_it_matters():
    moving = 'update-constrained-coordinates="yes"'
    read(document(parameters=moving))
    points = '<point id="A" z="0" adj="Z"/><point id="P" z="1" adj="Z"/>'
    with pytest.warns(LsqWarning, match="line 2: update-constrained-coordinates is not followed"):
        read(document(LEVELLED, points=points, parameters=moving))


def test_what_gama_would_reject_is_named_and_kept():
    text = Made().text("ne", degrees=lambda place: False)
    text = text.replace('id="P" adj', 'id="P" x="450" y="330" z="88" adj')
    text = text.replace("<parameters ", '<parameters tol-abs="100"')
    count = len(read(text)[0])
    # The middle of three directions outvotes a blunder; of two, neither can.
    lines = text.split("\n")
    spoilt = [at for at, line in enumerate(lines) if re.match("<.* (val|dx|dy)=", line)]
    for at in spoilt:
        changed = re.sub(r'(val|dy)="(.*?)"', lambda m: f'{m[1]}="{float(m[2]) + 1}"', lines[at])
        with pytest.warns(LsqWarning, match=rf"tol-abs, 100 mm \(lines? (\d+, )?{at + 1}\b"):
            assert len(read("\n".join([*lines[:at], changed, *lines[at + 1 :]]))[0]) == count
    assert len(spoilt) == 18
    with pytest.warns(LsqWarning, match="tol-abs is only 20 mm"):
        read(document(parameters='tol-abs="20"'))


def matrix(numbers, dim=2, band=1):
    two = '<distance to="P" val="5"/>' * 2
    return obs(f'{two}\n<cov-mat dim="{dim}" band="{band}">{numbers}</cov-mat>')


@pytest.mark.parametrize(
    ("body", "said"),
    [
        *[
            (obs(f'\n<distance to="P" val="{bad}" stdev="1"/>'), "5: <distance> has val=")
            for bad in ("nan", "inf", "1_000", "1e999", "1,5", "١٢", "0x10", "1 2", "0", "1e-320")
        ],
        *[
            (obs(f'<direction to="P" val="{bad}" stdev="1"/>'), "4: <direction> has val=")
            for bad in ("1-2", "1-60-0", "1-2-61", "1--2-3", "1.5-2-3", "1°")
        ],
        (obs('<z-angle to="P" val="-1" stdev="1"/>'), "4: .*within one circle"),
        (obs('<distance to="P" val="5" stdev="0"/>'), "4: .*above 0"),
        (obs('<distance to="P" val="5"/>'), "4: .*no error; give it a stdev"),
        (obs('<dh to="P" val="5"/>'), "4: .*no error; give it a stdev, its dist"),
        (obs('<distance to="P" stdev="1"/>'), "4: .*needs the attribute val"),
        (obs('<distance to="A" val="5" stdev="1"/>'), "4: .*one point twice"),
        (obs('<angle bs="B" to="B" fs="P" val="5" stdev="1"/>'), "4: .*old name"),
        (obs('<distance to="P" val="5" stddev="1"/>'), "4: .*'stddev'; did you mean 'stdev'"),
        (obs('<distanse to="P"/>'), "4: .*'distanse' does not belong.*did you mean 'distance'"),
        (obs("", 'orientation="north"'), "4: <obs> has orientation="),
        (obs("\n\nnote\n\n<!-- \n -->"), "6: the text 'note'"),
        ('<obs><direction to="P" val="5" stdev="1"/></obs>', "4: .*needs the attribute from"),
        ('<obs xmlns="urn:other"/>', "4: .*namespace 'urn:other'"),
        ("<obs>\n</ob>", "5: this is not well-formed"),
        ("<obs>" * 100_000, "4: the element 'obs' does not belong in <obs>"),
        ('<point id="C" x="1"/>', "4: .*without the other"),
        ('<point id="C" adj="x"/>', "4: .*adj='x'; choose from"),
        ('<point id=" "/>', "4: .*needs the attribute id"),
        ('<point id="C" fix="xy"/>' + DISTANCE.replace("P", "C"), "4: .*fixed but not given"),
        ('<coordinates><point id="P" z="1"/></coordinates>', "4: .*must end with a <cov-mat>"),
        ('<coordinates><point id="P"/><cov-mat/></coordinates>', "4: .*observes nothing"),
        (obs('<cov-mat/><distance to="P" val="5"/>'), "4: .*must come once, at the end"),
        (matrix("1 0 1", dim=10**15), "5: .*its group has 2 observed values"),
        (matrix("1 0 1", band=10**15), "5: .*whole number from 0 to 1"),
        (matrix("1 0 1", band=0.5), "5: .*whole number"),
        (matrix("1 0"), "5: .*needs 3 numbers.*has 2"),
        (matrix("1 0 1 0"), "5: .*needs 3 numbers.*has more"),
        (matrix("1 2 1"), "5: .*not positive definite"),
        (matrix("1 0", band=0), "5: .*not positive definite"),
        (matrix("1\n<!--\n\n-->0\nNaN\n\n"), "9: <cov-mat> has 'NaN'"),
        (matrix("1 0" + "\n" * 20_000 + "x" + "\n" * 20_000), "20005: <cov-mat> has 'x'"),
        ("</points-observations></network><network><points-observations>", "4: .*second time"),
    ],
    ids=lambda text: text[-30:],
)
def test_what_cannot_be_read_is_refused_by_its_line(body, said):
    with pytest.raises(LsqError, match=f"^line {said}"):
        read(document(body))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "line 1: .*not well-formed"),
        ("<gama-local-adjustment/>", "line 1: .*only the input of gama-local"),
        (document(""), "no observations"),
        (document(points=""), "no observation remains.*line 4.*declares 'A', 'P'"),
        (document(network='axes-xy="nn"'), "line 1: .*choose from"),
        (document(network='angles="clockwise"'), "line 1: .*choose from"),
        (document(parameters='sigma-apr="-1"'), "line 2: .*above 0"),
        (document(defaults='distance-stdev="1 2 3 4"'), "line 2: .*a, b and c"),
        (document(obs('<distance to="P" val="1e9"/>'), defaults='distance-stdev="1 1 99"'), "inf"),
        (document("\ud800"), "line 4: .*not well-formed"),
    ],
    ids=range(10),
)
def test_files_that_are_refused_whole(text, said):
    with pytest.raises(LsqError, match=said):
        read(text)


def test_no_entity_is_resolved_and_no_dtd_is_opened(tmp_path):
    dtd = tmp_path / "own.dtd"
    dtd.write_text('<!ENTITY five "5"><!ATTLIST distance to_dh CDATA "9">')
    named = f'<?xml version="1.0"\nstandalone="no"?><!DOCTYPE gama-local SYSTEM "{dtd}">'
    assert read(document(head=named))[0]["target_height"].tolist() == [0]
    with pytest.raises(LsqError, match=r"line 5: .*undefined entity"):
        read(document(DISTANCE.replace("50", "&five;0"), head=named))
    for entity in ('five "5"', f'five SYSTEM "{dtd}"', f'% own SYSTEM "{dtd}"'):
        with pytest.raises(LsqError, match=r"line 1: .*neither entities"):
            read(document(head=f"<!DOCTYPE gama-local [<!ENTITY {entity}>]>"))


def test_namespaces():
    space = "http://www.gnu.org/software/gama/gama-local"
    hints = f'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="{space} x"'
    plain = document().replace("<gama-local", f'<gama-local version="2.0" xmlns="{space}" {hints}')
    prefixed = re.sub("<(/?)", r"<\1g:", plain).replace("xmlns=", "xmlns:g=")
    for text in (plain, prefixed):
        pd.testing.assert_frame_equal(read(text)[0], rows(DISTANCE))


@pytest.mark.parametrize(
    ("declared", "encoding", "name"),
    [
        (None, "utf-8", "Věž"),
        (None, "utf-8-sig", "Věž"),
        ("windows-1250", "utf-8-sig", "Věž"),
        ("UTF-16", "utf-16", "Věž"),
        ("utf-16", "utf-16-be", "Věž"),
        (None, "utf-32", "Věž"),
        ("ISO-8859-2", "iso-8859-2", "Věž"),
        ("iso-8859-2-flat", "ascii", "Vez"),
        ("cp-1250", "cp1250", "Věž"),
        ("windows-1250", "cp1250", "Věž"),
        ("cp-1251", "cp1251", "Вежа"),
        ("gb2312", "gb2312", "塔"),
    ],
)
def test_encodings(declared, encoding, name):
    head = f"<?xml version='1.0' encoding='{declared}'?>" if declared else ""
    content = document(head=head).replace('"P"', f'"{name}"').encode(encoding)
    assert read(content)[0]["target"].tolist() == [name]


@pytest.mark.parametrize(
    ("declared", "said"),
    [
        ("utf-8", "line 3: the text is not valid utf-8"),
        ("utf-16", "line 1: .*is not in it"),
        *[(name, "line 1: .*not known") for name in ("runic", "zlib", "unicode_escape", "\0", "")],
    ],
)
def test_a_wrong_encoding(declared, said):
    text = document(head=f'<?xml version="1.0" encoding="{declared}"?>').replace("P", "Věž")
    with pytest.raises(LsqError, match=said):
        read(text.replace("\n", "\r\n").encode("cp1250"))


def test_paths_and_open_files(tmp_path):
    path = tmp_path / "net.gkf"
    path.write_text(document(), "utf-8-sig")
    with path.open("rb") as binary, path.open(encoding="utf-8") as text:
        for given in (path, str(path), binary, text):
            assert read_gama(given)[0]["value"].tolist() == [50]
    with path.open(encoding="ascii") as text, pytest.raises(LsqError, match="'rb'"):
        read_gama(text)
    with pytest.raises(FileNotFoundError):
        read_gama(tmp_path / "absent.gkf")
    for given in (document(), 0, None):
        with pytest.raises(LsqError, match="a path or an open file"):
            read_gama(given)


def test_the_limit_of_size(monkeypatch):
    with pytest.raises(LsqError, match="over 64 MiB"):
        read(bytes(64 * 2**20 + 1))
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    file = io.BytesIO(bytes(5000))
    with pytest.raises(LsqError, match="the most that is read"):
        read_gama(file)
    assert file.tell() == 1001


def test_time_grows_as_the_file_does():
    def seconds(n):
        points = POINTS + "".join(f'<point id="{i}" adj="xyz"/>' for i in range(n))
        body = "".join(obs(f'<direction to="{i}" val="1" stdev="1"/>') for i in range(n))
        body += "<vectors>"
        body += "".join(f'<vec from="A" to="{i}" dx="1" dy="1" dz="1"/>\n' for i in range(n))
        numbers = "4 1\n" * (3 * n - 1)
        body += f'<cov-mat dim="{3 * n}" band="1">{numbers} 4</cov-mat></vectors>'
        start = time.process_time()
        assert len(rows(body, points=points)) == 4 * n
        return time.process_time() - start

    assert seconds(10_000) < 30 * seconds(1000)  # it would be 100 times, were it quadratic
