"""A quick start for commands that solve. It alters the process, so the library itself never does it."""

import gc
import sys
from contextlib import suppress
from importlib import import_module


def load_solvers() -> None:
    """Import the solving half of the package without the parts of SciPy that it never uses."""
    if "scipy" in sys.modules:
        return
    gc.disable()  # imports make many objects and no garbage
    import_module("pyomo.common.dependencies")
    finders = sys.meta_path.copy()
    try:
        sys.modules["scipy"] = None  # type: ignore[assignment]  # cyipopt then skips scipy.optimize
        try:
            with suppress(Exception):  # whoever needs cyipopt falls back, or says what is wrong with it
                import_module("cyipopt")
        finally:
            del sys.modules["scipy"]
        # Pyomo's hook would answer any import of SciPy by loading scipy.stats.
        sys.meta_path[:] = [finder for finder in finders if not type(finder).__module__.startswith("pyomo")]
        import_module("scipy.sparse")
    finally:
        sys.meta_path[:] = finders
    import_module("fairtariff.design.api")
    gc.freeze()
    gc.enable()
