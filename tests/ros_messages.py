"""Message packages that no wheel has, generated from tests/interfaces with ROS's own generators.

    import_messages("tf2_msgs")                    # for this process
    env = with_messages(env, "tf2_msgs")           # for a child process

A package is compiled on first use, which needs g++, and kept in build/messages. To add a type,
add its .msg, .srv or .action file.
"""

import fcntl
import hashlib
import json
import os
import shutil
import subprocess
import sys
import sysconfig
from importlib import import_module, invalidate_caches
from pathlib import Path

DEFINITIONS = Path(__file__).resolve().with_name("interfaces")
_CACHE = DEFINITIONS.parents[1] / "build" / "messages"
_TYPE_SUPPORTS = ["rosidl_typesupport_fastrtps_c", "rosidl_typesupport_introspection_c"]


def import_messages(*packages):
    """Make the packages importable here. Child processes still lack them."""
    for prefix in map(built, packages):
        if str(prefix / "python") not in sys.path:
            sys.path.append(str(prefix / "python"))
    invalidate_caches()


def with_messages(env, *packages):
    """A copy of the environment in which the packages are installed."""
    env, prefixes = dict(env), [built(package) for package in packages]
    for name, folder in (("PYTHONPATH", "python"), ("AMENT_PREFIX_PATH", "")):
        paths = [env.get(name), *(str(prefix / folder) for prefix in prefixes)]
        env[name] = os.pathsep.join(filter(None, paths))
    return env


def built(package, definitions=DEFINITIONS, cache=_CACHE):
    """The package's install prefix."""
    source = definitions / package
    digest = hashlib.sha256(f"{sys.version}{_ros_prefix()}".encode())
    for path in (Path(__file__), *sorted(source.glob("*/*"))):
        digest.update(path.name.encode() + path.read_bytes())
    prefix = cache / f"{package}-{digest.hexdigest()[:12]}"
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / f"{package}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (prefix / "complete").exists():
            shutil.rmtree(prefix, ignore_errors=True)
            # The generators' template engine takes over sys.stdout, which pytest also does.
            _run(sys.executable, __file__, source, prefix)
            (prefix / "complete").touch()
    return prefix


def _run(*words):
    done = subprocess.run([*map(str, words)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def _ros_prefix():
    prefixes = [sys.prefix, *os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)]
    for prefix in map(Path, prefixes):
        if (prefix / "share" / "rosidl_generator_py").exists():
            return prefix
    import pytest

    pytest.skip('needs ROS 2: pip install ".[ros]"')


def _generate(source, prefix):
    """Returns the packages that the types depend on."""
    from rosidl_adapter import convert_to_idl

    package, ros = source.name, _ros_prefix()
    share, code = prefix / "share" / package, prefix / "code" / package
    shutil.copytree(source, share)
    (index := prefix / "share/ament_index/resource_index/packages").mkdir(parents=True)
    (index / package).touch()
    files = [path.relative_to(source) for path in sorted(source.glob("*/*"))]
    idls = [convert_to_idl(source, package, file, share).relative_to(share) for file in files]
    arguments = {
        "package_name": package,
        "idl_tuples": [f"{share}:{idl}" for idl in idls],
        "ros_interface_files": [str(share / file) for file in files],
        "ros_interface_dependencies": [],
        "target_dependencies": [],
        "include_paths": [f"{path.name}:{path}" for path in (ros / "share").iterdir()],
        "type_description_tuples": [f"{idl}:{share / idl.with_suffix('.json')}" for idl in idls],
    }

    def generate(generator, function, output, *more):
        templates = ros / "share" / generator / "resource"
        path = prefix / "arguments.json"
        path.write_text(
            json.dumps(arguments | {"output_dir": str(output), "template_dir": str(templates)})
        )
        getattr(import_module(generator), function)(str(path), *more)
        for template in templates.glob("*visibility_control.h.in"):
            text = template.read_text().replace("@PROJECT_NAME@", package)
            (code / "msg").mkdir(parents=True, exist_ok=True)
            header = code / "msg" / template.stem
            header.write_text(text.replace("@PROJECT_NAME_UPPER@", package.upper()))

    generate("rosidl_generator_type_description", "generate_type_hash", share)
    generate("rosidl_generator_c", "generate_c", code)
    generate("rosidl_typesupport_c", "generate_c", code, _TYPE_SUPPORTS)
    # Apart, since it gives its files the same names as the first does.
    generate("rosidl_typesupport_introspection_c", "generate_c", prefix / "introspection" / package)
    generate("rosidl_typesupport_fastrtps_c", "generate_typesupport_fastrtps_c", code)
    python = prefix / "python" / package
    generate("rosidl_generator_py", "generate_py", python, ["rosidl_typesupport_c"])
    (python / "__init__.py").touch()
    hashes = [json.loads(path.read_text())["type_hashes"] for path in share.glob("*/*.json")]
    used = {entry["type_name"].split("/")[0] for some in hashes for entry in some}
    return (used | {"action_msgs"}) - {package}


def _compile(package, prefix, dependencies):
    import numpy

    ros, python, lib = _ros_prefix(), prefix / "python" / package, prefix / "lib"
    includes = [prefix / "code", prefix / "introspection"]
    includes += [sysconfig.get_path("include"), numpy.get_include()]
    includes += [ros / "include", *(ros / "include").glob("[!p]*")]
    kinds = ["rosidl_generator_c", "rosidl_generator_py", "rosidl_typesupport_c", *_TYPE_SUPPORTS]
    libraries = [f"{name}__{kind}" for name in sorted(dependencies) for kind in kinds]
    libraries += ["rosidl_runtime_c", "rosidl_typesupport_c", *_TYPE_SUPPORTS]
    libraries += ["rosidl_typesupport_fastrtps_cpp", "fastcdr", "rcutils", "rmw"]
    flags = ["-fPIC", "-w", *(f"-I{path}" for path in includes)]
    # One unit of C++ for all the serialisers, since Fast CDR's headers take seconds to read.
    serialisers = sorted((prefix / "code").rglob("*__type_support_c.cpp"))
    (prefix / "code" / "serialisers.cpp").write_text(
        "".join(f'#include "{path}"\n' for path in serialisers)
    )
    entry_point = next(python.glob("*.ep.*.c"))
    c_files = sorted({*prefix.rglob("*.c")} - {entry_point})
    cpp_files = sorted({*prefix.rglob("*.cpp")} - {*serialisers})
    lib.mkdir()
    link = [f"-L{lib}", f"-L{ros / 'lib'}", f"-Wl,-rpath,{lib},--no-as-needed"]
    link += [f"-l{name}" for name in libraries]
    sources = [*c_files, *cpp_files, "-lstdc++"]
    _run("gcc", "-shared", *flags, *sources, *link, "-o", lib / f"lib{package}.so")
    # ROS opens each type support by its library's name, and finds one that is already loaded.
    link.append(f"-l{package}")
    for name in (f"lib{package}__{kind}.so" for kind in _TYPE_SUPPORTS):
        _run("g++", "-shared", f"-Wl,-soname,{name}", *link, "-o", lib / name)
    link += [f"-l{package}__{kind}" for kind in _TYPE_SUPPORTS]
    module = python / f"{package}_s__rosidl_typesupport_c.so"
    _run("gcc", "-shared", *flags, entry_point, *link, "-o", module)


if __name__ == "__main__":
    source, prefix = map(Path, sys.argv[1:])
    _compile(source.name, prefix, _generate(source, prefix))
