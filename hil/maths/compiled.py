"""The `compiled` decorator: numba, loaded on first use, with a cache that notices changes in imports."""

import functools
import gc
import hashlib
import inspect
import os
import re
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import MethodType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE_PARENT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(rb"^from (hil[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_methods: dict[str, inspect.Signature] = {}


def compiled(function: Function) -> Function:
    """Compile on first call. Division by zero gives inf or NaN, as in numpy, and does not raise.

    A method of a NamedTuple can be compiled too. Compiled code then calls the method of whichever class it
    is given, which is how a loop takes any sensor or law. Methods of one name must take as many arguments.
    """
    if "." in function.__qualname__.rpartition("<locals>.")[2]:
        first = _methods.setdefault(function.__name__, inspect.signature(function))
        assert len(first.parameters) == function.__code__.co_argcount
    return cast(Function, _Compiled(function))


class _Compiled:
    """Stands for numba's dispatcher, so that a process that only reads a sensor's settings loads no numba."""

    __slots__ = ("__call__", "py_func")  # as a slot, a call costs no Python frame

    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func = function
        self.__call__ = self._first_call

    def __get__(self, instance: object, owner: type) -> object:
        return self if instance is None else MethodType(self.__call__, instance)

    @property
    def _numba_type_(self) -> Any:
        return _dispatcher(self.py_func, from_python=False)._numba_type_

    def _first_call(self, *arguments: Any, **keywords: Any) -> Any:
        self.__call__ = _dispatcher(self.py_func, from_python=True)
        return self.__call__(*arguments, **keywords)


@functools.cache
def _dispatcher(function: Callable[..., Any], from_python: bool) -> Any:
    """Compiled code calls a form with no wrapper for Python, which would take as long again to compile."""
    import numba

    _pause_collector_while_compiling()
    for name in _methods:
        _register_method(name)
    # numba checks only the function's own file, and would go on running an old copy of a callee.
    source = Path(function.__code__.co_filename)
    users_setting = numba.config.CACHE_DIR
    folder = _cache_folder(source, _fingerprint(source) + ("" if from_python else "-inner"), users_setting)
    numba.config.CACHE_DIR = folder
    try:
        made = numba.njit(cache=bool(folder), no_cpython_wrapper=not from_python, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_setting
    if folder:
        _load_without_compiler(made)
    return made


def _load_without_compiler(dispatcher: Any) -> None:
    """Before it looks in its cache, numba loads all that it can compile, and scipy.

    That is a third of a short run's time, and 30 MB. Cached code needs only numba's runtime, and a
    compilation loads the rest by itself. With a numba that is built otherwise, nothing changes.
    """
    from numba.core.runtime import rtsys

    cache = getattr(dispatcher, "_cache", None)
    if not (cache and hasattr(cache, "_load_overload")):
        return

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return cache._load_overload(signature, context)

    cache.load_overload = load


def _cache_folder(source: Path, name: str, users_setting: str) -> str:
    """The first that can be written. With none, the answer is empty, and every process compiles anew."""
    roots: list[Callable[[], Path]] = [lambda: Path(users_setting)] if users_setting else []
    roots += [lambda: source.parent / "__pycache__", _home_cache, _private_temporary_folder]
    for root in roots:
        try:
            folder = root() / name
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, RuntimeError):  # the second: a user with no home at all
            continue
        return str(folder)
    return ""


def _home_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "adcs-hil"


def _private_temporary_folder() -> Path:
    """What is cached gets run, so nobody else may be able to write there."""
    if not hasattr(os, "getuid"):
        return Path(tempfile.gettempdir()) / "adcs-hil-compiled"  # Windows gives each user their own
    folder = Path(tempfile.gettempdir()) / f"adcs-hil-compiled-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise PermissionError(folder)
    return folder


@functools.cache
def _pause_collector_while_compiling() -> None:
    """The compiler makes millions of objects, which the garbage collector would visit many times."""
    from numba.core import event

    was_enabled: list[bool] = []

    class CollectorPause(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            was_enabled.append(gc.isenabled())
            gc.disable()

        def on_end(self, _: object) -> None:
            if was_enabled.pop():
                gc.enable()

    event.register("numba:compile", CollectorPause())


@functools.cache
def _register_method(name: str) -> None:
    from numba import extending, types

    def choose(self: Any, *arguments: Any) -> Any:
        return getattr(getattr(self.instance_class, name, None), "py_func", None)

    vars(choose)["__signature__"] = _methods[name]
    extending.overload_method(types.BaseNamedTuple, name, strict=False, jit_options=_OPTIONS)(choose)


@functools.cache
def _fingerprint(source: Path) -> str:
    """A digest of `source` and of every module of ours that it imports, however indirectly."""
    digest = hashlib.sha256()
    pending, seen = [source], set()
    while pending:
        path = pending.pop()
        if path in seen or not path.is_file():
            continue
        seen.add(path)
        text = path.read_bytes()
        digest.update(text)
        for module, names in _OWN_IMPORT.findall(text):
            base = _PACKAGE_PARENT.joinpath(*module.decode().split("."))
            pending += [base.with_suffix(".py"), base / "__init__.py"]
            pending += [base / f"{name}.py" for name in re.findall(r"\b[a-z_]+\b", names.decode())]
    return digest.hexdigest()[:12]
