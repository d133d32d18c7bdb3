"""The classical theory of errors as a pandas accessor. Importing this registers `.lsq`.

The names in `__all__` and the module `pandas_lsq.dask` are public; all else may change.
"""

from pandas_lsq import accessor, angles, datasets
from pandas_lsq.direct.combine import Combination, combine
from pandas_lsq.direct.constant_error import ConstantError, constant_error
from pandas_lsq.direct.counts import frequency_from_counts
from pandas_lsq.direct.error_law import ErrorLaw
from pandas_lsq.direct.frequency import Frequency, frequency
from pandas_lsq.direct.mean import crosscheck_mean, mean, plot_mean
from pandas_lsq.direct.plus_minus import plus_minus
from pandas_lsq.direct.precision import precision
from pandas_lsq.equations.adjust import Adjustment, adjust
from pandas_lsq.equations.budgets.budget import budget
from pandas_lsq.equations.budgets.result import Budget
from pandas_lsq.equations.fit import fit
from pandas_lsq.equations.grouped import GroupedFit
from pandas_lsq.equations.nonlinear.fit import fit_nonlinear
from pandas_lsq.equations.normal import NormalEquations, normal_equations
from pandas_lsq.equations.propagate import propagate
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import ConvergenceError, LsqError, LsqWarning
from pandas_lsq.intake.stated import Uncertainty
from pandas_lsq.networks.differences import differences
from pandas_lsq.networks.gama.read import read_gama
from pandas_lsq.networks.network import network
from pandas_lsq.networks.result import Network

accessor.frame.advise_in(globals())

__version__ = "0.1.0"
__all__ = [
    "Adjustment",
    "Budget",
    "Combination",
    "ConstantError",
    "ConvergenceError",
    "ErrorLaw",
    "Fit",
    "Frequency",
    "GroupedFit",
    "LsqError",
    "LsqWarning",
    "Network",
    "NormalEquations",
    "Uncertainty",
    "adjust",
    "angles",
    "budget",
    "combine",
    "constant_error",
    "crosscheck_mean",
    "datasets",
    "differences",
    "fit",
    "fit_nonlinear",
    "frequency",
    "frequency_from_counts",
    "mean",
    "network",
    "normal_equations",
    "plot_mean",
    "plus_minus",
    "precision",
    "propagate",
    "read_gama",
]
