"""The propensity of a method that gives none.

No plugin declares that it needs a propensity. It shows that by using one, and the step that called it then declines
for it. So a plugin that was written for methods that always have one needs no change.
"""

from typing import Any, NoReturn, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from netbench.core.errors import NetbenchError


class NoPropensityError(NetbenchError):
    """Code used the propensity of a method that gives none. It is no `ValueError`, which libraries often catch."""

    def __init__(self, message: str = "the method gives no propensity.") -> None:
        super().__init__(message)


class _Absent(NDArrayOperatorsMixin):
    """Stands where the array would. It can be passed on, and any use of its values raises `NoPropensityError`."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise NoPropensityError

    __array__ = _refuse
    __array_ufunc__ = _refuse
    __array_function__ = _refuse
    __getitem__ = _refuse
    __iter__ = _refuse
    __len__ = _refuse
    __float__ = _refuse

    def __getattr__(self, name: str) -> NoReturn:
        # Python itself looks for special names, to copy and to pickle.
        if name.startswith("__"):
            raise AttributeError(name)
        raise NoPropensityError

    def __repr__(self) -> str:
        return "<no propensity>"


ABSENT = cast(np.ndarray, _Absent())


def is_absent(g: object) -> bool:
    """Return whether a method gave no propensity."""
    return isinstance(g, _Absent)


def from_stored(g: np.ndarray) -> np.ndarray:
    """Return stored propensities as a plugin gets them. The cache and the files hold NaN where there are none."""
    return ABSENT if np.isnan(g).any() else g
