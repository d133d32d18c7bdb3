"""Reading the files of NIST's Statistical Reference Datasets."""

import re

import numpy as np
import pandas as pd


def read(path):
    """The heading of a NIST file, and its data."""
    heading, _, body = path.read_text().rpartition("\nData:")
    names, *lines = body.splitlines()
    rows = [[float(x) for x in line.split()] for line in lines if re.search(r"\d", line)]
    names = names.split()
    return heading, pd.DataFrame(rows, columns=names if len(names) == len(rows[0]) else None)


def linear(path):
    """The data, the arguments of `fit`, and the certified unknowns and errors."""
    heading, data = read(path)
    lines = re.findall(r"^\s+(B\d+)\s+(\S+)\s+(\S+)\s*$", heading, re.MULTILINE)
    regressors, intercept = list(data.columns.drop("y")), lines[0][0] == "B0"
    options = {"regressors": regressors, "intercept": intercept}
    if intercept and len(regressors) == 1:
        options["degree"] = len(lines) - 1
    return data, options, np.array([line[1:] for line in lines], dtype=float)


def nonlinear(path):
    """The data, the model, the two starts, and the certified unknowns and errors."""
    heading, data = read(path)
    response, model = re.search(
        r"^\s+(y|log\[y\])\s*=(.*?)\+\s*e\s*$", heading, re.M | re.S
    ).groups()
    model = model.replace("[", "(").replace("]", ")")
    if response != "y":
        data["y"] = np.log(data["y"])
    lines = re.findall(r"^\s+(b\d+)\s*=\s*(\S+)\s+(\S+)\s+(\S+)\s+(\S+)", heading, re.MULTILINE)
    starts = [{line[0]: float(line[column]) for line in lines} for column in (1, 2)]
    return data, model, starts, np.array([line[3:] for line in lines], dtype=float)
