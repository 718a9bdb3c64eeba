"""Builds the wheel for `pip install`, with CMake and the system's libraries. It needs no package index.

`--config-settings built=FOLDER` packs a build that `./run python` has made, and compiles nothing.
"""

import base64
import hashlib
import os
import re
import shlex
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NAME = "subcell-" + re.findall(r"project\(subcell VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[0]
METADATA = f"""Metadata-Version: 2.1
Name: subcell
Version: {NAME.split("-")[1]}
Summary: High-order, bound-preserving solver for transport
License: MIT
Requires-Python: >=3.10
Requires-Dist: numpy
"""


def compile_in(build: str) -> None:
    options = ["-DSUBCELL_TESTS=OFF", "-DSUBCELL_PYTHON_MODULE=ON", f"-DSUBCELL_PYTHON={sys.executable}",
               *shlex.split(os.environ.get("SUBCELL_CMAKE_ARGS", ""))]
    try:
        subprocess.run(["cmake", "-S", ROOT, "-B", build, *options], check=True)
    except (OSError, subprocess.CalledProcessError):
        sys.exit("CMake could not configure the build. docs/tasks/install.md lists what it needs.")
    # The kernels take much memory to compile.
    jobs = min(os.cpu_count() or 1, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2_000_000_000 + 1)
    subprocess.run(["cmake", "--build", build, "--parallel", os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL", str(jobs))],
                   check=True)


def package_files(built: str | None) -> dict[str, bytes]:
    """The module's own files, and beside them the library with the modules that it loads."""
    with tempfile.TemporaryDirectory() as work:
        if built is None:
            compile_in(built := f"{work}/build")
        prefix = Path(work, "prefix")
        subprocess.run(["cmake", "--install", built, "--prefix", prefix, "--strip"], check=True)
        paths = [*next(prefix.rglob("py.typed")).parent.iterdir(), *prefix.rglob("libsubcell.so.?"),
                 *prefix.rglob("libsubcell_*.so")]
        return {f"subcell/{path.name}": path.read_bytes() for path in paths}


def digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()


def build_wheel(wheel_directory: str, config_settings: dict[str, str] | None = None,
                metadata_directory: str | None = None) -> str:
    python = f"cp{sysconfig.get_config_var('py_version_nodot')}"
    tag = f"{python}-{python}-{re.sub('[-.]', '_', sysconfig.get_platform())}"
    files = package_files((config_settings or {}).get("built"))
    about = f"{NAME}.dist-info"
    files[f"{about}/METADATA"] = METADATA.encode()
    files[f"{about}/LICENSE"] = (ROOT / "LICENSE").read_bytes()
    files[f"{about}/WHEEL"] = f"Wheel-Version: 1.0\nGenerator: subcell\nRoot-Is-Purelib: false\nTag: {tag}\n".encode()
    record = "".join(f"{name},sha256={digest(data)},{len(data)}\n" for name, data in files.items())
    with zipfile.ZipFile(Path(wheel_directory, f"{NAME}-{tag}.whl"), "w", zipfile.ZIP_DEFLATED) as wheel:
        for name, data in {**files, f"{about}/RECORD": f"{record}{about}/RECORD,,\n".encode()}.items():
            wheel.writestr(name, data)
    return f"{NAME}-{tag}.whl"


def build_sdist(sdist_directory: str, config_settings: dict[str, str] | None = None) -> str:
    subprocess.run(["git", "archive", f"--prefix={NAME}/", f"--add-virtual-file={NAME}/PKG-INFO:{METADATA}",
                    f"--output={Path(sdist_directory, NAME).resolve()}.tar.gz", "HEAD"], cwd=ROOT, check=True)
    return f"{NAME}.tar.gz"
