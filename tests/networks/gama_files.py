"""Small files in Gama's format, of our own making."""

import io

import numpy as np

from pandas_lsq import read_gama

POINTS = (
    '<point id="A" x="0" y="0" z="10" fix="xyz"/><point id="B" x="0" y="100" z="10" fix="xyz"/>'
    '<point id="P" adj="xyz"/>'
)
DISTANCE = '<obs from="A"><distance to="P" val="50" stdev="2"/></obs>'


def document(body=DISTANCE, *, points=POINTS, network="", parameters="", defaults="", head=""):
    """Line 1 has the `head`, 2 the `parameters`, 3 the `points`, and the `body` starts on 4."""
    return (
        f"{head}<gama-local><network {network}>\n"
        f"<parameters {parameters}/><points-observations {defaults}>\n"
        f"{points}\n{body}\n</points-observations></network></gama-local>\n"
    )


def read(content):
    return read_gama(io.StringIO(content) if isinstance(content, str) else io.BytesIO(content))


def adjust(content):
    observations, points, options = read(content)
    return observations.lsq.network(points, **options)


class Made:
    """One noisy net of every kind, all correlated within each group, to be written in any system.

    It is held in east, north and height, metres and radians, with angles clockwise.
    """

    PLACES = {  # noqa: RUF012
        "A": (100.0, 200.0, 50.0),
        "B": (420.0, 130.0, 61.0),
        "P": (330.0, 450.0, 88.0),
        "Q": (60.0, 390.0, 31.0),
    }
    UNKNOWN = ("P", "Q")
    GROUPS = (
        ('obs from="A"', "direction A B, direction A P, distance A P, direction A Q, z-angle A P"),
        ('obs from="A"', "direction A Q, direction A B, azimuth A Q, s-distance A Q"),
        ("obs", "angle P Q B, z-angle B Q, distance B P, azimuth Q P, angle B P A"),
        ("height-differences", "dh A P, dh P Q"),
        ("vectors", "vec B P, vec Q P"),
        ("coordinates", "point Q"),
    )
    ANGLES = ("direction", "angle", "azimuth", "z-angle")
    RAISED = ("s-distance", "z-angle", "vec")  # by 1.5 m at the station and 1.2 m at the target

    def __init__(self):
        rng = np.random.default_rng(5)
        self.rows = [[row.split() for row in rows.split(", ")] for _, rows in self.GROUPS]
        self.truth = np.array([*self.PLACES["P"], *self.PLACES["Q"], 0.7, 4.0])
        self.values, self.covs = [], []
        for rows, exact in zip(self.rows, self.computed(self.truth), strict=True):
            sizes = [1e-5 if tag in self.ANGLES else 3e-3 for tag, *_ in rows]
            sizes = np.repeat(sizes, len(exact) // len(rows))
            root = sizes[:, None] * (np.eye(len(exact)) + rng.normal(0, 0.3, (len(exact),) * 2))
            self.values.append(exact + root @ rng.normal(size=len(exact)))
            self.covs.append(root @ root.T)

    def computed(self, unknowns):
        """Each group's values, from the places of P and Q and the zeros of the two sets."""
        at = {name: np.array(place) for name, place in self.PLACES.items()}
        at |= {"P": unknowns[:3], "Q": unknowns[3:6]}
        groups = []
        for number, rows in enumerate(self.rows):
            values = []
            for tag, station, *ends in rows:
                if tag == "point":
                    values += list(at[station])
                    continue
                e, n, h = at[ends[0]] - at[station] + [0, 0, (1.2 - 1.5) * (tag in self.RAISED)]
                bearing = np.arctan2(e, n)
                values += {
                    "direction": [bearing - unknowns[6 + number % 2]],
                    "azimuth": [bearing],
                    "angle": [bearing - np.arctan2(*(at[ends[-1]] - at[station])[:2])],
                    "z-angle": [np.arctan2(np.hypot(e, n), h)],
                    "distance": [np.hypot(e, n)],
                    "s-distance": [np.sqrt(e * e + n * n + h * h)],
                    "dh": [h],
                    "vec": [e, n, h],
                }[tag]
            groups.append(np.array(values))
        return groups

    def text(self, axes="ne", hand="left-handed", degrees=lambda place: place % 2):
        """The file. `degrees` says, by its place in the group, whether an angle is in d-m-s."""
        compass = {"e": [1, 0, 0], "w": [-1, 0, 0], "n": [0, 1, 0], "s": [0, -1, 0]}
        turn = np.array([compass[axes[0]], compass[axes[1]], [0, 0, 1]])
        lines = [
            '<point id="{}" x="{}" y="{}" z="{}" fix="xyz"/>'.format(
                name, *turn @ self.PLACES[name]
            )
            for name in "AB"
        ]
        lines += [f'<point id="{name}" adj="xyz"/>' for name in self.UNKNOWN]
        for (group, _), rows, values, cov in zip(
            self.GROUPS, self.rows, self.values, self.covs, strict=True
        ):
            lines.append(f"<{group}>")
            units = np.zeros_like(cov)  # from ours to those of the file's errors
            for place, (tag, station, *ends) in enumerate(rows):
                more = ' from_dh="1.5" to_dh="1.2"' if tag in self.RAISED else ""
                if tag in ("vec", "point"):
                    three = slice(3 * place, 3 * place + 3)
                    units[three, three] = 1000 * turn
                    form = 'from="{}" to="{}" dx="{}" dy="{}" dz="{}"'
                    form = form if ends else 'id="{}" x="{}" y="{}" z="{}"'
                    lines.append(
                        f"<{tag} {form.format(station, *ends, *turn @ values[three])}{more}/>"
                    )
                    continue
                value, units[place, place] = values[place], 1000
                if tag in self.ANGLES:
                    sign = -1 if hand == "right-handed" and tag != "z-angle" else 1
                    per_radian = (180 * 3600 if degrees(place) else 200e4) / np.pi
                    units[place, place] = sign * per_radian
                    value = value * units[place, place]
                    value = _sexagesimal(value) if degrees(place) else value / 1e4
                to = 'fs="{}" bs="{}"' if tag == "angle" else 'to="{}"'
                origin = "" if "from" in group else f'from="{station}" '
                lines.append(f'<{tag} {origin}{to.format(*ends)} val="{value}"{more}/>')
            lines.append(f'<cov-mat dim="{len(cov)}" band="{len(cov) - 1}">')
            for place, row in enumerate(units @ cov @ units.T):
                lines.append(" ".join(map(str, row[place:])))
            lines += ["</cov-mat>", f"</{group.split()[0]}>"]
        return document("\n".join(lines), points="", network=f'axes-xy="{axes}" angles="{hand}"')


def _sexagesimal(seconds):
    minutes, rest = divmod(abs(seconds), 60)
    return f"{'-' * int(seconds < 0)}{minutes // 60:.0f}-{minutes % 60:02.0f}-{rest:.10f}"
