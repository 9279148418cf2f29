"""obsim installs packages with common names, which a user's own files can hide."""

import importlib.util
from pathlib import Path


def refuse_shadowed_packages() -> None:
    installed_in = Path(__file__).resolve().parents[1]
    for package in ("analysis", "sweeps", "obsim_core"):
        spec = importlib.util.find_spec(package)
        if spec and spec.origin and Path(spec.origin).resolve().parent != installed_in / package:
            raise ImportError(
                f"{spec.origin} hides obsim's own package '{package}'. Rename it, or run your "
                "script from another folder. (The obsim command is not affected.)"
            )
