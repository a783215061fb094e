"""Models in TOML. A table's `family` names a class, and its other keys are the arguments."""

from __future__ import annotations

import inspect
import json
import re
import tomllib
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from .. import copulas, marginals, models
from .._base.messages import described, listed
from .._base.names import plain, public_classes
from .._base.values import Value
from .._base.warnings import RiskWarning
from ..models import Model
from .encodings import to_utf8
from .storage import MOST_MODEL_BYTES, PathLike, as_path, blaming, read_bytes, write_whole

FORMAT = "riskalloc-model"
VERSION = 1
_NESTED_ROLES = {"copula": "copula"} | dict.fromkeys(
    ("marginal", "radius", "frequency", "severity"), "marginal"
)
_DEEPEST = 20
_MOST_KEY_PARTS = 50
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|'
    r"'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#.*"
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_MOST_KEY_PARTS}}}")


def read_model(path: PathLike) -> Model:
    """The model in a TOML file of this or any earlier release."""
    source = as_path(path)
    with blaming(source):
        text, notes = to_utf8(read_bytes(source, MOST_MODEL_BYTES), None, "save it as UTF-8")
        for note in notes:
            warnings.warn(f"{source}: {note}", RiskWarning, stacklevel=2)
        content = re.sub(r"\r\n?", "\n", text.decode())
        _check_dotted_keys(content)
        try:
            model: Model = _built("model", _model_table(tomllib.loads(content)), "the model", 0)
        except tomllib.TOMLDecodeError as error:
            raise ValueError(f"this is not valid TOML: {error}") from None
        except RecursionError:
            raise ValueError("the TOML is nested too deeply") from None
        return model


def _check_dotted_keys(content: str) -> None:
    """The parser's time grows with the square of a key's parts."""
    if _LONG_KEY.search(_STRING_OR_COMMENT.sub("x", content)):
        raise ValueError(f"the TOML is nested too deeply: a key has over {_MOST_KEY_PARTS} parts")


def write_model(model: Model, path: PathLike) -> None:
    """Writes a model as TOML, whole or not at all. `read_model` gives back an equal one."""
    if not isinstance(model, Model):
        raise TypeError(f"model must be one of riskalloc.models, got {described(model)}")
    fields = _fields("model", model)
    copula, laws = fields.pop("copula", None), fields.pop("marginals", ())
    names = fields.pop("names") if laws else ()
    tables = {key: fields.pop(key) for key in list(fields) if isinstance(fields[key], dict)}
    lines = _assignments({"format": FORMAT, "version": VERSION, **fields})
    for key, table in tables.items():
        lines += ["", f"[{key}]", *_assignments({_toml(name): x for name, x in table.items()})]
    if copula is not None:
        lines += ["", "[copula]", *_assignments(_fields("copula", copula))]
    for name, marginal in zip(names, laws, strict=True):
        lines += [
            "",
            "[[marginals]]",
            *_assignments({"name": name, **_fields("marginal", marginal)}),
        ]
    write_whole({as_path(path): "\n".join([*lines, ""]).encode()})


def _families(role: str) -> dict[str, type[Value]]:
    homes: dict[str, tuple[ModuleType, type[Value]]] = {
        "model": (models, models.Model),
        "copula": (copulas, copulas.Copula),
        "marginal": (marginals, marginals.Marginal),
    }
    classes = sorted(public_classes(*homes[role]).items())
    return {name: kind for name, kind in classes if not kind._takes_function}


def _lowered(table: Any, where: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ValueError(f"{where} must be a table with a family, got {described(table)}")
    fields = {key.strip().lower(): value for key, value in table.items()}
    if len(fields) != len(table):
        raise ValueError(f"{where} has a key twice, in different letter case")
    return fields


def _model_table(document: dict[str, Any]) -> dict[str, Any]:
    fields = _lowered(document, "the model")
    if (found := fields.pop("format", FORMAT)) != FORMAT:
        raise ValueError(f'format must be "{FORMAT}", got {found!r}')
    if type(version := fields.pop("version", VERSION)) is not int:
        raise ValueError(f"version must be a whole number without quotes, got {version!r}")
    if version != VERSION:
        raise ValueError(
            f"the model has format version {version!r}, but this release reads version "
            f"{VERSION}; upgrade riskalloc"
        )
    if "model" in fields:
        inner = fields.pop("model")
        inner = {"family": inner} if isinstance(inner, str) else _lowered(inner, "[model]")
        if twice := inner.keys() & fields.keys():
            raise ValueError(f"the model gives {listed(sorted(twice))} twice")
        fields.update(inner)
    if "copula" in fields or "marginals" in fields:
        fields.setdefault("family", "CopulaModel")
    return fields


def _built(role: str, table: Any, where: str, depth: int) -> Any:
    if depth > _DEEPEST:
        raise ValueError(f"marginals are nested more than {_DEEPEST} deep")
    fields = _lowered({"family": table} if isinstance(table, str) else table, where)
    families = _families(role)
    family = fields.pop("family", None)
    kind = next((x for name, x in families.items() if plain(name) == plain(str(family))), None)
    if kind is None:
        fault = "needs a family" if family is None else f"has the unknown family {family!r}"
        raise ValueError(f"{where} {fault}; the families are {listed(families, 20)}")
    build: Callable[..., Value] = kind
    if "tau" in fields and "theta" not in fields:
        build = getattr(kind, "from_tau", kind)
    where = f"{where} ({kind.__name__})"
    _check_keys(fields, build, where)
    for key, value in fields.items():
        if key in _NESTED_ROLES:
            inner = f"the {key}" if role == "model" else f"the {key} in {where}"
            fields[key] = _built(_NESTED_ROLES[key], value, inner, depth + 1)
        elif isinstance(value, list | dict) and key != "marginals":
            _check_list(key, value, where)
    if "marginals" in fields and role == "marginal":
        fields["marginals"] = _built_parts(fields["marginals"], where, depth + 1)
    elif "marginals" in fields:
        _build_marginals(fields)
    try:
        return build(**fields)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{where}: {error}") from None


def _check_keys(fields: dict[str, Any], build: Callable[..., Value], where: str) -> None:
    parameters = inspect.signature(build).parameters
    if unknown := [key for key in fields if key not in parameters]:
        raise ValueError(
            f"{where} has the unknown key {listed(unknown)}; "
            f"it takes {listed(['family', *parameters])}"
        )
    if absent := [
        key for key, x in parameters.items() if x.default is x.empty and key not in fields
    ]:
        raise ValueError(f"{where} lacks the key {listed(absent)}")


def _check_list(key: str, items: list[Any] | dict[str, Any], where: str) -> None:
    """NumPy would read true as 1, and any value would do as a name."""
    holds_names = key in ("names", "sectors")
    for item in items.values() if isinstance(items, dict) else items:
        if isinstance(item, list | dict) and not holds_names:
            _check_list(key, item, where)
        elif type(item) not in ((str, int) if holds_names else (float, int)):
            raise ValueError(f"{where}: {key} cannot hold {described(item)}")


def _built_parts(given: Any, where: str, depth: int) -> list[Any]:
    if not isinstance(given, list):
        raise ValueError(f"{where}: marginals must be a list of tables, got {described(given)}")
    return [
        _built("marginal", table, f"marginal {position} in {where}", depth)
        for position, table in enumerate(given, 1)
    ]


def _build_marginals(fields: dict[str, Any]) -> None:
    """Takes [[marginals]] with optional names, or [marginals.NAME]."""
    given = fields["marginals"]
    if not isinstance(given, list | dict):
        raise ValueError(f"marginals must be a list of tables, got {described(given)}")
    names, laws = [], []
    for position, item in enumerate(given, 1):
        where = f"marginal {item!r}" if isinstance(given, dict) else f"marginal {position}"
        table = _lowered(given[item] if isinstance(given, dict) else item, where)
        names.append(item if isinstance(given, dict) else table.pop("name", None))
        laws.append(_built("marginal", table, where, 1))
    fields["marginals"] = laws
    if any(name is not None for name in names):
        if "names" in fields:
            raise ValueError("the units are named twice: by names, and in the marginals")
        fields["names"] = [f"X{j}" if name is None else name for j, name in enumerate(names, 1)]
        _check_list("names", fields["names"], "the model")


def _fields(role: str, value: Value) -> dict[str, Any]:
    family = type(value).__name__
    if _families(role).get(family) is not type(value):
        if role == "marginal":
            raise ValueError(
                f"{value!r} cannot be written: TOML holds the families of riskalloc.marginals, "
                "not SciPy distributions or other classes"
            )
        raise ValueError(f"a {family} cannot be written, as TOML cannot hold Python code")
    return {"family": family, **{key: x for key, x in value._arguments.items() if x is not None}}


def _assignments(fields: dict[str, Any]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in fields.items()]


def _toml(value: Any) -> str:
    if isinstance(value, Value):
        return f"{{ {', '.join(_assignments(_fields('marginal', value)))} }}"
    if isinstance(value, np.ndarray) and value.ndim > 1:
        rows = "".join(f"\n{_toml(row)}," for row in value)
        return "[" + rows.replace("\n", "\n  ") + "\n]"
    if isinstance(value, np.ndarray | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float):
        return repr(float(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
