"""The methods by which a `Fit` is judged."""

from __future__ import annotations

import pandas as pd

from pandas_lsq.equations.estimate import Adjusted
from pandas_lsq.intake.messages import level


class Judged(Adjusted):
    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """`lower` and `upper` limits that cover each unknown with chance 1 − `alpha`.

        They use Student's t on the a posteriori scale, and the normal law on the a priori one.
        With `components`, t has Satterthwaite's degrees of freedom, and an interval is widened
        where wrong components could hide over a tenth of its variance (Kenward and Roger).
        """
        half = self.se * self._coverage_factors(level(alpha))
        return pd.DataFrame({"lower": self.params - half, "upper": self.params + half})
