"""The user's own code. It is imported when their config names it, and never on a model's word."""

import hashlib
import importlib
import sys
from pathlib import Path

from tensor_hiero.util.errors import InputError

imported: list[str] = []  # as another process would have to name them


def import_plugins(names: object) -> None:
    """Import modules by name, or .py files and folders of them by path. Features then register."""
    for name in map(str, names if isinstance(names, list) else [names] if names else []):
        path = Path(name).expanduser()
        if not path.exists() and (here := Path(f"{name.replace('.', '/')}.py")).is_file():
            path = here  # a module in the working folder, where an installed command never looks
        if path.is_file() or (path / "__init__.py").is_file() or any(path.glob("*.py")):
            name = str(path.resolve())
        elif not all(part.isidentifier() for part in name.split(".")) or path.suffix == ".py":
            raise InputError(f"plugins: {name} is neither a .py file nor a folder of them")
        if name not in imported:
            _import_path(Path(name)) if Path(name).is_absolute() else _import(name)
            imported.append(name)


def package_of(kind: type) -> str | None:
    """The module that defines a class, if that is not one of ours."""
    return None if kind.__module__.startswith("tensor_hiero.") else kind.__module__


def missing_plugin(model: Path, kind: str, package: object) -> InputError:
    """For a model with a feature that nothing has registered. `package` is what the model says."""
    start = f"{model} uses the feature {kind!r}"
    if not (isinstance(package, str) and all(part.isidentifier() for part in package.split("."))):
        return InputError(f"{start}, which this release lacks")
    return InputError(
        f"{start} from {package}, which is not imported. If you trust that code, add "
        f"plugins=[{package}] or its path; from Python, import it first"
    )


def source_digest(kind: type) -> str:
    """A hash of the package that defines a plugin's class, so that an edit trains it again."""
    package = sys.modules.get((package_of(kind) or "").partition(".")[0])
    files = [
        file for folder in getattr(package, "__path__", ()) for file in Path(folder).rglob("*.py")
    ]
    if not files and (single := getattr(package, "__file__", None)):
        files = [Path(single)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()


def _import_path(path: Path) -> None:
    if path.is_dir() and not (path / "__init__.py").is_file():
        for file in sorted(path.glob("*.py")):
            _import_path(file)
        return
    if path.is_file() and path.suffix != ".py":
        raise InputError(f"plugins: {path} is neither a .py file nor a folder of them")
    name, top = path.name.removesuffix(".py"), path
    while (top.parent / "__init__.py").is_file():
        top = top.parent
        name = f"{top.name}.{name}"
    if str(top.parent) not in sys.path:
        sys.path.append(str(top.parent))  # last, so that it hides nothing
        importlib.invalidate_caches()
    found = _import(name.removesuffix(".__init__"))
    if found is None or Path(found).resolve() not in (path, path / "__init__.py"):
        raise InputError(f"plugins: {path} has the name of another module, {name}: rename it")


def _import(name: str) -> str | None:
    """Returns the module's file. An error in the user's code keeps its traceback."""
    try:
        return getattr(importlib.import_module(name), "__file__", None)
    except ModuleNotFoundError as error:
        is_itself = f"{name}.".startswith(f"{error.name}.")
        cause = "is not installed, and is no file here" if is_itself else f"needs {error.name}"
        raise InputError(f"plugins: {name} {cause}") from None
