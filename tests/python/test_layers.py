"""What the contracts of import-linter in pyproject.toml cannot see."""

import ast
import pkgutil
from importlib.util import resolve_name
from pathlib import Path

import riskalloc as ra

PACKAGE = Path(ra.__file__).parent
MODULES = {"_core", *(module.name for module in pkgutil.iter_modules([str(PACKAGE)]))}


def imports():
    """The file, the full name imported, and the function that imports it, if any."""
    for path in PACKAGE.rglob("*.py"):
        package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
        tree = ast.parse(path.read_text(encoding="utf-8"))
        scopes = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
        inside = {node: scope.name for scope in scopes for node in ast.walk(scope)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = ""
                if isinstance(node, ast.ImportFrom):
                    prefix = resolve_name("." * node.level + (node.module or ""), package) + "."
                for alias in node.names:
                    yield path.relative_to(PACKAGE), prefix + alias.name, inside.get(node)


def test_only_modules_are_imported_from_the_top_of_the_package():
    for path, name, _ in imports():
        top, _, rest = name.partition(".")
        assert top != "riskalloc" or rest.partition(".")[0] in MODULES, (path, name)


def test_lower_layers_import_the_plots_only_inside_plot():
    for path, name, function in imports():
        if name.startswith("riskalloc.plots") and path.parts[0] not in ("__init__.py", "plots"):
            assert function == "plot", path
