"""Any change to a small file gives a result or an `LsqError`, in the reader and in `network`."""

import random
import re

import numpy as np
import pytest

from pandas_lsq import LsqError
from tests.networks.gama_files import Made, document, read

FREE = document(
    """<obs from="A" from_dh="1.5" orientation="0">
<direction to="B" val="0-00-00"/>
<direction to="C" val="300.001" stdev="8"/>
<distance to="B" val="100.002"/>
<s-distance to="C" val="100.001" to_dh="1.5"/>
<z-angle to="C" val="100.002" to_dh="1.5"/>
</obs>
<obs>
<angle from="B" bs="A" fs="C" val="45-00-02" extern="7"/>
<distance from="B" to="C" val="141.42"/>
</obs>
<height-differences>
<dh from="A" to="B" val="0.002" dist="0.1"/>
<dh from="B" to="C" val="-0.001" stdev="2"/>
</height-differences>""",
    points="""<point id="A" x="0" y="0" z="5" adj="XYZ"/>
<point id="B" x="0" y="100" z="5" adj="XYz"/>
<point id="C" adj="xyz"/>""",
    network='axes-xy="ne" angles="left-handed"',
    parameters='sigma-apr="5" tol-abs="1000"',
    defaults='distance-stdev="2 2 1" direction-stdev="3" angle-stdev="4" zenith-angle-stdev="9"',
    head='<?xml version="1.0" encoding="utf-8"?><!DOCTYPE gama-local SYSTEM "gama-local.dtd">',
)
FILES = [FREE, Made().text("se", "right-handed")]
NUMBERS = [
    "0", "-0", "1", "-1", "2", "100", "200", "400", "1e-9", "1e9", "1e-29", "1e30", "-1e30",
    "1e-320", "1e308", "nan", "inf", "1_0", "", "0-0-0", "-359-59-60", "9" * 400,
]  # fmt: skip
WORDS = ["A", "B", "C", "P", "Q", "xy", "XY", "z", "Z", "xyZ", "XYZ", "ws", "", "&x;", "é"]
NAMES = [
    "direction", "distance", "azimuth", "s-distance", "z-angle", "angle", "dh", "obs", "point",
    "fix", "adj", "from", "to", "stdev", "from_dh", "x", "z",
]  # fmt: skip
# Most changes leave the XML well formed, so that they get as far as the adjustment.
SWAPS = [
    (r'(?<=[" \n])-?\d[-\d.e]*(?=[" \n])', NUMBERS),
    (r'(?<==")[A-Za-z]+(?=")', WORDS),
    (r"(?<=<)[-a-z]+(?= [^>]*/>)|(?<= )\w+(?==)", NAMES),
    (r' \w+="[^"]*"', [""]),
    (r"(?s)<(obs|vectors|coordinates|height-differences)\b.*?</\1>", [""]),
    (r"\bfix=|\badj=", ["fix=", "adj="]),
]


def changed(text, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        if rng.random() < 0.2:
            lines = text.split("\n")
            at, to = rng.randrange(len(lines)), rng.randrange(len(lines))
            line = lines.pop(at) if rng.random() < 0.7 else lines[at]
            lines.insert(rng.choice([at, to]), rng.choice([line, ""]))  # moved, doubled or lost
            text = "\n".join(lines)
            continue
        pattern, choices = rng.choice(SWAPS)
        if found := list(re.finditer(pattern, text)):
            match = rng.choice(found)
            text = text[: match.start()] + rng.choice(choices) + text[match.end() :]
    content = text.encode()
    if rng.random() < 0.15:
        at = rng.randrange(len(content))
        gap = rng.choice([0, 1, 1, 9, len(content)])
        content = content[:at] + rng.randbytes(rng.randrange(3)) + content[at + gap :]
    return content


def outcome(content):
    try:
        observations, points, options = read(content)
    except LsqError as error:
        assert re.match(r"line \d+: |no observation remains|the file has no obs", str(error))
        return "unread"
    assert np.isfinite(observations[["value", "sigma"]]).all(axis=None)
    try:
        net = observations.lsq.network(points, **options)
    except LsqError:
        return "refused"
    assert np.isfinite(net.params).all() and net.dropped == 0
    assert str(net.summary())
    return "adjusted"


@pytest.mark.parametrize("text", FILES, ids=["free", "correlated"])
def test_the_files_are_sound_before_any_change(text):
    assert outcome(text.encode()) == "adjusted"


@pytest.mark.filterwarnings("ignore::pandas_lsq.LsqWarning")
@pytest.mark.parametrize("seed", range(4))
def test_any_change_gives_a_result_or_a_refusal(seed):
    rng, seen = random.Random(seed), []
    for _ in range(100):
        content = changed(FILES[seed % 2], rng)
        try:
            seen.append(outcome(content))
        except Exception as error:
            error.add_note(content.decode(errors="replace"))
            raise
    assert seen.count("unread") > 15 and seen.count("adjusted") > 15
