"""The methods by which a `Fit` is judged."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import pandas as pd

from pandas_lsq.equations.estimate import Adjusted
from pandas_lsq.equations.inference import comparison, criteria, hypotheses
from pandas_lsq.equations.inference.squares import is_profile, need_least
from pandas_lsq.errors import as_property
from pandas_lsq.intake.messages import level


class Judged(Adjusted):
    @property
    def r_squared(self) -> float:
        """1 − [pvv]/[pvv]₀: the share of the weighted variation that the model accounts for.

        As in statsmodels' `WLS` and `GLS`, [pvv]₀ is taken about the weighted mean; but about 0
        if a linear model has no constant, and its columns imply none. A nonlinear model is always
        set against the mean. R² tells nothing of whether a model is right: see `lack_of_fit`.

        Examples
        --------
        >>> df = pd.DataFrame({"t": [0, 1, 2, 3], "y": [1.0, 3.1, 4.9, 7.0]})
        >>> round(df.lsq.fit("y ~ t").r_squared, 4)
        0.9991
        """
        with as_property():
            return criteria.r_squared(self)

    @property
    def aic(self) -> float:
        """Akaike's criterion, −2 log L + 2k, for k free unknowns. Of two fits, prefer the lower.

        L is the normal likelihood at its peak, as in statsmodels' `WLS` and `GLS`. Where stated
        errors are trusted, or with `scale="larger"`, χ² stands for −2 log L. Only differences
        mean anything, and only between fits of the same rows and response.

        Examples
        --------
        >>> df = pd.DataFrame({"t": [0, 1, 2, 3], "y": [1.0, 3.1, 4.9, 7.0]})
        >>> round(df.lsq.fit("y ~ t", sigma=0.1).aic, 2)  # χ² = 1.8
        5.8
        """
        with as_property():
            return criteria.criterion(self, bayesian=False)

    @property
    def bic(self) -> float:
        """Schwarz's criterion: as `aic`, with k log n in the place of 2k."""
        with as_property():
            return criteria.criterion(self, bayesian=True)

    @property
    def corr(self) -> pd.DataFrame:
        """The correlations of the unknowns; NaN for one that is fixed, or held on a bound."""
        with as_property():
            return criteria.correlations(self)

    def sigma0_ci(self, alpha: float = 0.05) -> pd.Series:
        """`lower` and `upper` limits that cover the error of unit weight with chance 1 − `alpha`.

        They are √([pvv]/χ²), at the two quantiles of χ² that leave `alpha`/2 outside. They rest on
        the normal law of error, and are too narrow if its tails are heavier.

        Examples
        --------
        >>> df = pd.DataFrame({"t": [0, 1, 2, 3], "y": [1.0, 3.1, 4.9, 7.0]})
        >>> df.lsq.fit("y ~ t").sigma0_ci().round(3).to_dict()
        {'lower': 0.049, 'upper': 0.596}
        """
        return criteria.sigma0_limits(self, level(alpha))

    def conf_int(
        self, alpha: float = 0.05, *, method: Literal["linear", "profile"] = "linear"
    ) -> pd.DataFrame:
        """`lower` and `upper` limits that cover each unknown with chance 1 − `alpha`.

        They use Student's t on the a posteriori scale, and the normal law on the a priori one.
        With `components`, t has Satterthwaite's degrees of freedom, and an interval is widened
        where wrong components could hide over a tenth of its variance (Kenward and Roger).

        Parameters
        ----------
        method : {"linear", "profile"}
            "linear" gives value ± t se. "profile" moves each unknown, fitting the others again,
            until [pvv] has risen by (t sigma0)², or a priori by t². That follows a model that
            bends, and gives the same for one that does not. Where [pvv] never rises so far, the
            limit is infinite, or else the bound, or the edge of the model's domain. One that
            the search fails to reach is NaN, with a warning.

        Examples
        --------
        >>> df = pd.DataFrame({"t": [0, 1, 2, 3, 4], "y": [9.0, 2.1, 1.9, -0.8, 0.7]})
        >>> fit = df.lsq.fit_nonlinear("y", "a * exp(-k * t)", start={"a": 9, "k": 1}, sigma=1.5)
        >>> fit.conf_int().loc["k"].round(2).tolist()
        [0.24, 2.25]
        >>> fit.conf_int(method="profile").loc["k"].round(2).tolist()
        [0.57, inf]
        """
        factors = self._coverage_factors(level(alpha))
        if is_profile(method):
            need_least(self._estimate, "a profile")
            if not self._model.straight:
                limits = self._model.squares().profile(self._estimate, float(factors * self._unit))
                return pd.DataFrame(limits, self._estimate.names, ["lower", "upper"])
        half = self.se * factors
        return pd.DataFrame({"lower": self.params - half, "upper": self.params + half})

    def test(self, *equations: str | Sequence[str]) -> pd.DataFrame:
        """Test equations in the unknowns, written as for `constraints`; with none, each against 0.

        This is Wald's test. It rests on the errors of this fit, with the law that `conf_int` uses,
        and takes a nonlinear equation as straight within them.

        Returns
        -------
        DataFrame
            For each equation, `value` is left − right, `statistic` is `value`/`se`, and `p_value`
            has both tails; these two are NaN for what the fit holds fixed. With several, the row
            "all" tests them together by F, or by χ² where stated errors are trusted. An equation
            that follows from others is counted once.

        Examples
        --------
        >>> df = pd.DataFrame({"t": [0, 1, 2, 3], "y": [1.0, 3.1, 4.9, 7.0]})
        >>> df.lsq.fit("y ~ t").test("Intercept = 1", "t = 2").round(3)
                       value     se  statistic  p_value
        Intercept = 1   0.03  0.079      0.378    0.742
        t = 2          -0.02  0.042     -0.471    0.684
        all              NaN    NaN      0.111    0.900
        """
        return hypotheses.test(self, equations)

    def compare(self, smaller: Adjusted) -> pd.Series:
        """Test whether this fit is better than a `smaller` one, which is a special case of it.

        If q more unknowns lower [pvv] by D, the statistic is F = D/(q sigma0²), or χ² = D where
        stated errors are trusted. The fits must have the same rows, response and weights. For
        nonlinear models the test is approximate.

        Returns
        -------
        Series
            `statistic`; `dof`, which is q; and `p_value`, small if the smaller model will not do.

        Examples
        --------
        >>> df = pd.DataFrame({"t": [0, 1, 2, 3], "y": [1.0, 3.1, 4.9, 7.0]})
        >>> df.lsq.fit("y ~ t").compare(df.lsq.fit("y ~ 1")).round(4).to_dict()
        {'statistic': 2178.0, 'dof': 1.0, 'p_value': 0.0005}
        """
        return comparison.compare(self, smaller)

    def lack_of_fit(self) -> pd.Series:
        """Test whether replicates lie farther from the model than their own scatter explains.

        Replicates are rows with exactly the same regressors. This is `compare` between a mean for
        each of their m settings and the model's k unknowns: F on m − k and n − m degrees of
        freedom, or χ² on m − k where stated errors are trusted.

        Returns
        -------
        Series
            `statistic`; `dof`, which is m − k; and `p_value`, small if the model has a wrong shape.

        Examples
        --------
        >>> df = pd.DataFrame({"t": [0, 0, 1, 1, 2, 2], "y": [0.1, -0.1, 1.1, 0.9, 4.1, 3.9]})
        >>> df.lsq.fit("y ~ t").lack_of_fit().round(3).to_dict()
        {'statistic': 66.667, 'dof': 1.0, 'p_value': 0.004}
        """
        return comparison.lack_of_fit(self)
