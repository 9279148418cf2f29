"""How often each value occurs."""

from collections import Counter
from typing import overload

import numpy as np
import pandas as pd

from obsim_core.arrays import Floats, Ints


@overload
def tally(values: Ints) -> Counter[int]: ...
@overload
def tally(values: Floats) -> Counter[float]: ...
def tally(values: Ints | Floats) -> Counter[int] | Counter[float]:
    codes, distinct = pd.factorize(values)
    return Counter(dict(zip(distinct.tolist(), np.bincount(codes).tolist(), strict=True)))
