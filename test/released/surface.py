"""What the package offers, as a set of lines: a later release must offer every line of an earlier one."""

import argparse
import ast
import importlib
import inspect
import re
from pathlib import Path

import rpsp_ros
from rpsp_ros.cli.main import COMMANDS

ROOT = Path(rpsp_ros.__file__).parents[1]
PUBLIC = ("core", "evaluation", "io", "localization", "simulation")


def offered(command_names=tuple(COMMANDS)):
    """All that can be told without ROS."""
    return {*python_names(), *commands(command_names), *interfaces(), *files()}


def python_names():
    for package in PUBLIC:
        module = importlib.import_module(f"rpsp_ros.{package}")
        for name in module.__all__:
            yield from described(f"{package}.{name}", getattr(module, name))


def described(name, thing):
    """The name, the places of its arguments, and the same for a class's members."""
    yield f"python {name}"
    for place, argument in enumerate(arguments(thing)):
        yield f"python {name}({argument.name} at any)"
        if argument.kind != argument.KEYWORD_ONLY:
            yield f"python {name}({argument.name} at {place})"
        if argument.default is not argument.empty:
            yield f"python {name}({argument.name} optional)"
    if inspect.isclass(thing) and not issubclass(thing, BaseException):
        for member in (member for member in dir(thing) if not member.startswith("_")):
            yield from described(f"{name}.{member}", getattr(thing, member))


def arguments(thing):
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [item for item in parameters if item.kind not in (item.VAR_POSITIONAL, item.VAR_KEYWORD)]


def commands(names):
    yield "rpsp --help"
    for name in names:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"rpsp_ros.cli.{name.replace('-', '_')}").add_arguments(parser)
        yield from flags(f"rpsp {name}", parser)


def flags(command, parser):
    for action in parser._actions:
        yield from (f"{command} {flag}" for flag in action.option_strings if flag.startswith("--"))
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from flags(f"{command} {name}", inner)


def interfaces():
    for path in [*ROOT.glob("msg/*.msg"), *ROOT.glob("srv/*.srv")]:
        lines = (" ".join(line.partition("#")[0].split()) for line in path.read_text().splitlines())
        yield f"interface {path.name}: {'; '.join(filter(None, lines))}"


def files():
    executables = re.findall(r"^install_node\((\w+)", (ROOT / "CMakeLists.txt").read_text(), re.MULTILINE)
    yield from (f"executable {name}" for name in executables)
    yield from (f"launch {path.name}" for path in ROOT.glob("launch/*.launch.py"))
    yield from (
        f"share {folder}/{path.name}" for folder in ("config", "urdf") for path in ROOT.glob(f"{folder}/*")
    )


def borrowed():
    """What the launch files and examples import, since users copy them."""
    for path in [*ROOT.glob("launch/*.py"), *ROOT.glob("examples/*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("rpsp_ros."):
                yield from ((node.module, alias.name) for alias in node.names)


def described_import(module, name):
    lines = described(f"{module}.{name}", getattr(importlib.import_module(module), name))
    return {line.replace("python", "import", 1) for line in lines}


def running(probe, namespace):
    """The topics, services and parameters of the four nodes, as far as they have been discovered."""
    from rcl_interfaces.srv import ListParameters

    lines = set()
    for name, types in [*probe.node.get_topic_names_and_types(), *probe.node.get_service_names_and_types()]:
        if name.startswith(f"{namespace}/") and not re.search("/probe/|/_", name):
            lines |= {f"graph /rpsp{name.removeprefix(namespace)} {kind}" for kind in types}
    names = probe.call(ListParameters, "trigger/list_parameters").result.names
    return lines | {f"parameter {name}" for name in names if not name.startswith("qos_overrides.")}
