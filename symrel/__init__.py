"""symrel derives reliability formulas for repairable systems, and checks them.

Each public name is imported when first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "Formula": "measures.formula",
    "Formulas": "measures.formula",
    "InputError": "errors",
    "Model": "model.model",
    "SymrelError": "errors",
    "SymrelWarning": "errors",
    "UnsupportedError": "errors",
    "break_even": "measures.break_even",
    "check": "verification.checking",
    "codegen": "output.code.generating",
    "curve": "measures.curves",
    "derive": "measures.deriving",
    "diagram": "output.diagrams.drawing",
    "estimate": "inference.estimating",
    "optimize": "measures.optimizing",
    "plan": "inference.planning",
    "report": "output.reports.reporting",
    "sensitivity": "measures.sensitivities",
    "simulate": "verification.simulating",
    "study": "inference.studying",
    "sweep": "measures.sweeping",
    "verify": "verification.verifying",
    "evaluate": "measures.evaluating",
    "explore": "model.exploring",
    "load": "model.loading",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from symrel.errors import InputError as InputError
    from symrel.errors import SymrelError as SymrelError
    from symrel.errors import SymrelWarning as SymrelWarning
    from symrel.errors import UnsupportedError as UnsupportedError
    from symrel.measures.deriving import derive as derive
    from symrel.measures.evaluating import evaluate as evaluate
    from symrel.measures.formula import Formula as Formula
    from symrel.measures.formula import Formulas as Formulas
    from symrel.model.exploring import explore as explore
    from symrel.model.loading import load as load
    from symrel.model.model import Model as Model


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'symrel' has no attribute '{name}'")
    value = globals()[name] = getattr(import_module(f"symrel.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
