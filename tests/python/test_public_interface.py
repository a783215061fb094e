"""Released names, arguments and flags must keep working.

After an addition, run this file as a script to rewrite the listing. A line that disappears from
the listing is a break, unless it only gains an optional argument.
"""

import argparse
import functools
import inspect
from pathlib import Path

import riskalloc as ra
from riskalloc._cli import specs
from riskalloc._cli.arguments import parser

LISTING = Path(__file__).parents[1] / "reference/public_interface.txt"


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def is_ours(cls):
    return cls.__module__.partition(".")[0] == "riskalloc"


def class_lines(path, cls):
    # What built-in bases supply varies with the version of Python, so it is left out.
    ours = [base for base in cls.__mro__ if is_ours(base)]
    has_constructor = any("__init__" in vars(base) for base in ours)
    bases = [b.__name__ for b in cls.__mro__[1:] if b.__name__ in public_bases()]
    yield (
        f"class {path}{signature(cls.__init__) if has_constructor else ''}"
        + (f": {', '.join(bases)}" if bases else "")
    )
    members = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    for name in sorted(members):
        if not name.startswith("_") or name == "__len__":
            member = getattr(cls, name, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            yield f"{path}.{name}{signature(member) if is_method else ''}"


@functools.cache
def public_bases():
    modules = (ra, ra.copulas, ra.marginals, ra.methods, ra.models)
    return {"UserWarning", *(name for module in modules for name in module.__all__)}


def module_lines(module):
    for name in sorted(module.__all__):
        path, value = f"{module.__name__}.{name}", getattr(module, name)
        if inspect.ismodule(value):
            yield from module_lines(value)
        elif inspect.isclass(value):
            yield from class_lines(path, value)
        else:
            yield path + signature(value)


def command_lines(path, command):
    for action in command._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subcommand in action.choices.items():
                yield from command_lines(f"{path} {name}", subcommand)
            continue
        values = action.choices or ["" if action.nargs == 0 else "VALUE"]
        for flag in action.option_strings or [f"<{action.dest}>"]:
            for value in values if action.option_strings else [""]:
                yield f"{path} {flag} {value}".rstrip() + (" (required)" if action.required else "")


def interface():
    return [
        *module_lines(ra),
        *sorted(command_lines("$ riskalloc", parser())),
        *(f"$ riskalloc allocate --measure {name}" for name in sorted(specs.MEASURES)),
        *(f"$ riskalloc allocate --method {name}" for name in sorted(specs.METHODS)),
    ]


def test_nothing_released_has_changed():
    current = set(interface())
    assert [line for line in LISTING.read_text().splitlines() if line not in current] == []


def test_every_addition_is_listed():
    listed = set(LISTING.read_text().splitlines())
    assert [line for line in interface() if line not in listed] == []


if __name__ == "__main__":
    LISTING.write_text("\n".join(interface()) + "\n")
