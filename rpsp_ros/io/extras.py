"""Optional dependencies."""

import importlib
from types import ModuleType

from rpsp_ros.core import InputError


def require(module: str, extra: str) -> ModuleType:
    """The module, or an InputError whose one line says which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        if isinstance(error, ModuleNotFoundError) and (error.name or "").partition(".")[0] == package:
            raise InputError(
                f"this needs {package}: in the rpsp_ros source folder, run scripts/install-dependencies "
                f'{extra} (without ROS, pip install ".[{extra}]" does too)'
            ) from None
        raise InputError(f"{package} is installed but does not load: {str(error).splitlines()[0]}") from None
