"""obsim installs packages with common names, which a user's own files can hide."""

# pathlib is slow to import, and the command cannot yet catch Ctrl-C.
# ruff: noqa: PTH118, PTH120
import importlib.util
from os import path


def refuse_shadowed_packages() -> None:
    installed_in = path.dirname(path.dirname(path.realpath(__file__)))
    for package in ("analysis", "sweeps", "obsim_core"):
        spec = importlib.util.find_spec(package)
        ours = path.join(installed_in, package)
        if spec and spec.origin and path.dirname(path.realpath(spec.origin)) != ours:
            raise ImportError(
                f"{spec.origin} hides obsim's own package '{package}'. Rename it, or run your "
                "script from another folder. (The obsim command is not affected.)"
            )
