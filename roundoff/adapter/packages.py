"""How a run treats the code of each package, where the table has no rule for a function."""

import builtins
import sys
import types
from enum import Enum, auto
from functools import cache
from types import FunctionType, ModuleType
from typing import Any

from roundoff.adapter.places import Owner, owner_of


class Treatment(Enum):
    SOURCE = auto()
    """Its Python code runs like the user's own, and its compiled code is refused."""
    AS_IT_IS = auto()
    """It does not compute on floats, or it has an arithmetic that the user has chosen on purpose."""
    CALLS_BACK = auto()
    """It only calls the functions that it is given."""
    DATA = auto()
    """It shows, saves or makes numbers. It is given doubles, and what it returns is data."""
    MEASURES = auto()
    """It is our own measure of an error, and a float that it returns is marked as `Measured`."""
    FOREIGN = auto()
    """It has arrays of its own, which cannot hold a context's numbers."""


_TREATMENTS = {
    Treatment.SOURCE: "collections contextlib copy dataclasses functools statistics cmath math",
    Treatment.AS_IT_IS: "roundoff mpmath gmpy2 sympy pytest _pytest IPython ipykernel typing_extensions "
    "numpy.dtypes numpy._core.arrayprint tqdm threadpoolctl packaging",
    Treatment.CALLS_BACK: "itertools _functools heapq _heapq _bisect concurrent multiprocessing threading "
    "_thread timeit asyncio",
    Treatment.DATA: "random _random numpy.random numpy.lib._npyio_impl numpy.testing scipy.io h5py "
    "matplotlib mpl_toolkits seaborn plotly",
    Treatment.MEASURES: "roundoff.measures",
    Treatment.FOREIGN: "torch jax jaxlib pandas tensorflow keras cupy xarray polars dask numpy.ma",
}
_BY_MODULE = {module: treatment for treatment, modules in _TREATMENTS.items() for module in modules.split()}


@cache
def _treatment_of_module(module: str) -> Treatment:
    if module in _BY_MODULE:
        return _BY_MODULE[module]
    if "." in module:
        return _treatment_of_module(module.rpartition(".")[0])
    return Treatment.AS_IT_IS if module in sys.stdlib_module_names else Treatment.SOURCE


_PYTHONS_TYPES = {kind for kind in vars(types).values() if isinstance(kind, type)}


def _module_of(thing: object) -> str:
    thing = thing.__func__ if isinstance(thing, types.MethodType) else thing
    if isinstance(thing, FunctionType):  # a wrapper's `__module__` is that of what it wraps
        return str(thing.__globals__.get("__name__"))
    owner = getattr(thing, "__self__", None)
    if owner is not None and not isinstance(owner, ModuleType):
        cls = _defining_class(thing, owner if isinstance(owner, type) else type(owner))
        return "an extension" if _poses_as_builtin(cls) else _module_of(cls)
    defined_in = getattr(thing, "__objclass__", thing)
    module = getattr(defined_in, "__module__", None) or getattr(owner, "__name__", None)
    # An extension's type that names no module counts as a builtin, as those of BLAS's routines do.
    is_pythons = isinstance(thing, type) or type(thing) in _PYTHONS_TYPES
    return str(module or (type(thing).__module__ if is_pythons else "an extension"))


def _poses_as_builtin(cls: type) -> bool:
    """Whether a class only claims to be built in, as SciPy's SuperLU does. Python's own classes that have no
    public name are iterators and views."""
    is_pythons = hasattr(builtins, cls.__name__) or hasattr(cls, "__iter__") or cls in _PYTHONS_TYPES
    return cls.__module__ == "builtins" and not is_pythons


def _defining_class(method: object, cls: type) -> type:
    """Find the class that defines a compiled method. It may be a base, as `list` is for `append`."""
    name = getattr(method, "__name__", "")
    holders = (
        base for base in cls.__mro__ if name in vars(base) and not isinstance(vars(base)[name], FunctionType)
    )
    return getattr(method, "__objclass__", None) or next(holders, cls)


def treatment_of(thing: object) -> Treatment:
    """Return how a run treats this function, method or class."""
    module = _module_of(thing)
    if isinstance(thing, FunctionType):
        file = thing.__code__.co_filename
    else:
        file = getattr(sys.modules.get(module), "__file__", None) or "<frozen>"
    # The user's file may be named like a library. Generated code has no file, and goes by its module.
    if owner_of(file) is Owner.USER and not file.startswith("<") and _BY_MODULE.get(module) is None:
        return Treatment.SOURCE
    return _treatment_of_module(module)


def is_foreign(value: object) -> bool:
    return _treatment_of_module(type(value).__module__) is Treatment.FOREIGN


def holds_foreign_floats(value: object) -> bool:
    if not is_foreign(value):
        return False
    dtypes: Any = getattr(value, "dtypes", getattr(value, "dtype", None))
    names = list(dtypes) if hasattr(type(dtypes), "__iter__") else [dtypes]
    return any(word in str(name).lower() for name in names for word in ("float", "complex"))


def foreign_words(value: object) -> str:
    return f"the {type(value).__name__} of {type(value).__module__.partition('.')[0]}"
