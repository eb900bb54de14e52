"""Checking a user's code by reading it. Running it might move a real plant."""

import ast
import importlib.util
import symtable
import tokenize
from collections.abc import Iterable, Sequence
from importlib.machinery import PathFinder
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

from orfnet.errors import InputError, suggest


def lies_in(module: str, folder: Path) -> bool:
    path = folder.joinpath(*module.split("."))
    return (path.parent / f"{path.name}.py").is_file() or (path / "__init__.py").is_file()


def module_file(module: str, folder: Path | None, key: str) -> Path:
    """Where a module is, in `folder` or else on Python's path. No package is imported."""
    top, *inner = module.split(".")
    spec = None
    if all(part.isidentifier() for part in (top, *inner)):
        spec = PathFinder.find_spec(top, [str(folder)]) if folder else importlib.util.find_spec(top)
    for name in inner:
        places = list(spec.submodule_search_locations or []) if spec else []
        spec = PathFinder.find_spec(name, places)
    if spec is None:
        raise InputError(
            f"{key}: there is no module {module!r}, installed or beside the scenario. To name a "
            "file, keep its '.py', as in 'plant.py:loss'."
        )
    return Path(spec.origin or "")


def check_source(
    path: Path, name: str, arguments: list[str], parameters: Iterable[str], key: str
) -> None:
    """The file must compile and define `name`, which must take what it will be given."""
    try:
        with tokenize.open(path) as file:
            text = file.read()
        compile(text, path, "exec", dont_inherit=True)
    except SyntaxError as error:
        line = f", line {error.lineno}" if error.lineno else ""
        raise InputError(f"{key}: {path}{line}: {type(error).__name__}: {error.msg}.") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{key}: {path} cannot be read as UTF-8 Python source: {error}.") from None
    tree = ast.parse(text)
    symbols = symtable.symtable(text, str(path), "exec").get_symbols()
    defined = [symbol.get_name() for symbol in symbols if symbol.is_local()]
    if name not in defined and not _defines_more(tree, name):
        hint = suggest(name, defined) if defined else "It defines nothing."
        raise InputError(f"{key}: {path} defines no {name!r}. {hint}")
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    if not any(node.id == name and isinstance(node.ctx, ast.Store) for node in names):
        for node in [node for node in tree.body if getattr(node, "name", "") == name][-1:]:
            _check_definition(node, arguments, list(parameters), f"{key}: {name}")


def _defines_more(tree: ast.Module, name: str) -> bool:
    """Whether the module could make the name in a way that reading cannot follow."""
    for node in ast.walk(tree):
        match node:
            case ast.alias(name="*") | ast.FunctionDef(name="__getattr__") | ast.Name(id="globals"):
                return True
            case ast.Global(names=names) if name in names:
                return True
    return False


def _check_definition(node: ast.stmt, arguments: list[str], parameters: list[str], at: str) -> None:
    """Decorators and base classes can change a signature, so those are left to the first call."""
    match node:
        case ast.FunctionDef(decorator_list=[]) | ast.AsyncFunctionDef(decorator_list=[]):
            _check_call(node.args, arguments, parameters, at)
        case ast.ClassDef(decorator_list=[], bases=[]):
            members = {getattr(member, "name", ""): member for member in node.body}
            if "__call__" not in ast.unparse(node):
                raise InputError(f"{at} needs a method __call__(self, {', '.join(arguments)}).")
            methods = {"__init__": ([], parameters), "__call__": (arguments, [])}
            for name in members.keys() & methods:
                given, named = methods[name]
                _check_definition(members[name], ["self", *given], named, f"{at}.{name}")


def _check_call(taken: ast.arguments, arguments: list[str], parameters: list[str], at: str) -> None:
    try:
        _signature(taken).bind(*arguments, **dict.fromkeys(parameters))
    except TypeError as error:
        call = ", ".join([*arguments, *(f"{name}=..." for name in parameters)])
        raise InputError(
            f"{at} takes ({ast.unparse(taken)}), but is called with ({call}): {error}. Named "
            "arguments come from problem.parameters."
        ) from None


def _signature(taken: ast.arguments) -> Signature:
    ordered = [*taken.posonlyargs, *taken.args]
    defaults = [None] * (len(ordered) - len(taken.defaults)) + taken.defaults
    groups: list[tuple[Any, Sequence[ast.arg | None], Sequence[ast.expr | None]]] = [
        (Parameter.POSITIONAL_OR_KEYWORD, ordered, defaults),
        (Parameter.VAR_POSITIONAL, [taken.vararg], [None]),
        (Parameter.KEYWORD_ONLY, taken.kwonlyargs, taken.kw_defaults),
        (Parameter.VAR_KEYWORD, [taken.kwarg], [None]),
    ]
    return Signature(
        [
            Parameter(argument.arg, kind, default=default or Parameter.empty)
            for kind, members, values in groups
            for argument, default in zip(members, values, strict=True)
            if argument
        ]
    )
