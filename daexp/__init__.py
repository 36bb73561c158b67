"""Run data-assimilation experiments and load their results.

Only the names in `__all__` are public; the subpackages may change between releases.
"""

from typing import TYPE_CHECKING, Any

from daexp.errors import InputError

if TYPE_CHECKING:
    from daexp.api import Result, load, run

__version__ = "0.2.0"
__all__ = ["InputError", "Result", "__version__", "load", "run"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `daexp --help` waits for neither NumPy nor Hydra.
    if name in __all__:
        from daexp import api

        return getattr(api, name)
    raise AttributeError(f"module 'daexp' has no attribute {name!r}")
