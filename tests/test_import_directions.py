"""Data flows one way, and the imports follow it."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from helpers import ROOT

PACKAGE = ROOT / "wrsn_ros"
# What each package may import, besides itself and `model`.
MAY_IMPORT = {
    "model": "",
    "inputs": "",
    "routing": "",
    "belief": "",
    "planning": "routing",
    "records": "inputs",
    "reports": "inputs belief records",
    "scheduling": "inputs routing planning reports",
    "placement": "inputs routing planning reports",
    "sim": "inputs",
    "gazebo": "inputs routing sim",
    "drivers": "inputs routing sim gazebo",
    "mission": "routing belief drivers planning scheduling",
    "calibration": "inputs belief routing planning sim mission records reports",
    "studies": "inputs planning scheduling placement records reports",
    "console": "inputs routing planning mission records reports",
    "bringup": "inputs routing planning scheduling sim gazebo drivers mission records reports "
    "console",
    "nodes": "inputs sim gazebo drivers mission records console bringup",
    "cli": "inputs belief planning scheduling placement sim gazebo drivers mission records reports "
    "calibration studies console bringup routing",
}


def imports_of(path):
    """Every module that a file imports, also inside functions and for typing."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", sorted(p.parent.name for p in PACKAGE.glob("*/__init__.py")))
def test_a_package_imports_only_what_it_may(package):
    allowed = {package, "model", "__version__", *MAY_IMPORT[package].split()}
    breaches = []
    for path in (PACKAGE / package).rglob("*.py"):
        for name in imports_of(path):
            top, second, *_ = *name.split("."), ""
            ours_and_forbidden = top == "wrsn_ros" and second not in allowed
            misplaced_ros = top == "rclpy" and package != "nodes"
            misplaced_nav2 = top == "nav2_msgs" and path != PACKAGE / "drivers/bases/nav2.py"
            if ours_and_forbidden or misplaced_ros or misplaced_nav2:
                breaches.append(f"{path.relative_to(ROOT)} imports {name}")
    assert not breaches


def test_no_two_packages_may_import_each_other():
    TopologicalSorter({name: others.split() for name, others in MAY_IMPORT.items()}).prepare()


def test_no_modules_import_each_other_in_a_circle():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports_of(path)}
        for module, path in paths.items()
    }
    assert "wrsn_ros.model.power" in graph["wrsn_ros.model.score"]
    TopologicalSorter(graph).prepare()  # raises CycleError, which names the circle


def commands():
    from wrsn_ros.cli.main import _COMMANDS

    return [[], *([name] for name in _COMMANDS)]


@pytest.mark.parametrize("command", commands(), ids=" ".join)
def test_help_imports_no_solver(command):
    words = [sys.executable, "-X", "importtime", "-m", "wrsn_ros", *command, "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported and "usage: wrsn" in done.stdout
    assert not imported & {"scipy", "highspy", "fast_tsp", "sklearn", "matplotlib", "rclpy"}
