"""The wheel holds all that a sweep needs, and the metadata agrees with the code."""

import ast
import configparser
import re
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DEPENDENCIES = [Requirement(line) for line in PROJECT["dependencies"]]


def files(folder):
    paths = [path.relative_to(ROOT) for path in (ROOT / folder).rglob("*") if path.is_file()]
    return {path.as_posix() for path in paths if not re.search(r"/(\.|__pycache__)", str(path))}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built by way of the source archive, which must therefore be complete too."""
    out = tmp_path_factory.mktemp("dist")
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", out, ROOT]
    subprocess.run(command, check=True)
    with zipfile.ZipFile(next(out.glob("*.whl"))) as archive:
        yield archive


@pytest.mark.slow
def test_the_wheel_holds_the_code_its_data_and_the_configs_and_nothing_else(wheel):
    expected = files("cana") | files("pipeline") | {f"pipeline/{name}" for name in files("conf")}
    assert {"cana/py.typed", "pipeline/conf/sweep.yaml"} <= expected
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


@pytest.mark.slow
def test_the_wheels_command_composes_its_configs_outside_the_checkout(wheel, tmp_path):
    wheel.extractall(tmp_path)
    entry_points = configparser.ConfigParser()
    entry_points.read(next(tmp_path.glob("*.dist-info/entry_points.txt")))
    module, function = entry_points["console_scripts"]["cana"].split(":")
    script = f"import {module} as cli; print(cli.__file__); raise SystemExit(cli.{function}())"
    command = [sys.executable, "-c", script, "sweep", "scenario=smal"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert Path(done.stdout.splitlines()[0]).is_relative_to(tmp_path)
    assert done.returncode == 2
    assert "small" in done.stderr


def imported_modules():
    for path in [*ROOT.glob("cana/**/*.py"), *ROOT.glob("pipeline/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                yield node.module.split(".")[0]


def test_every_library_that_the_source_imports_is_a_dependency():
    extras = PROJECT["optional-dependencies"]
    optional = [Requirement(line) for line in extras["cbc"] + extras["rl"]]
    declared = {canonicalize_name(each.name) for each in DEPENDENCIES + optional}
    providers = packages_distributions()
    libraries = set(imported_modules()) - sys.stdlib_module_names - {"cana", "pipeline"}
    undeclared = {
        module
        for module in libraries
        if declared.isdisjoint(map(canonicalize_name, providers.get(module, [module])))
    }
    assert undeclared == set()


def test_every_dependency_is_pinned_within_its_range():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pairs = [line.split("==") for line in lines if not line.startswith("#")]
    pins = {canonicalize_name(name): version for name, version in pairs}
    extras = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
    for dependency in DEPENDENCIES + list(map(Requirement, extras)):
        assert pins[canonicalize_name(dependency.name)] in dependency.specifier, dependency
