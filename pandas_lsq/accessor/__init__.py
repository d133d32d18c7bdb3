"""`.lsq` on frames, Series and their groupbys. Importing this registers them."""

from pandas_lsq.accessor import frame, groupby, series  # noqa: F401
