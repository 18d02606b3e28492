"""Whether the pinned dependencies have wheels for the laptops that nobody has run esabo on.

Usage: check_wheels.py [PYTHON_VERSION ...]. It has pip download them, and installs nothing.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
# pip's tag, and then sys_platform and platform_machine.
SYSTEMS = {
    "Apple silicon": ("macosx_14_0_arm64", "darwin", "arm64"),
    "Intel Mac": ("macosx_13_0_x86_64", "darwin", "x86_64"),
    "Windows": ("win_amd64", "win32", "AMD64"),
}
PURE_SOURCE = "antlr4-python3-runtime"  # Hydra's; it has no wheel, and needs no compiler
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def applying(lines, system, machine):
    """pip would judge the markers by this machine, whatever platform it is asked for."""
    environment = {"sys_platform": system, "platform_machine": machine}
    wanted = [Requirement(line) for line in lines if not line.startswith("#")]
    kept = [one for one in wanted if one.marker is None or one.marker.evaluate(environment)]
    return [f"{one.name}{one.specifier}" for one in kept]


def main():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    pins, failed = (ROOT / "constraints.txt").read_text("utf-8").splitlines(), False
    with tempfile.TemporaryDirectory() as name:
        built, constraints = Path(name, "built"), Path(name, "constraints.txt")
        pinned = ["--constraint", ROOT / "constraints.txt"]
        subprocess.run([*PIP, "wheel", *pinned, "--wheel-dir", built, PURE_SOURCE], check=True)
        for version in sys.argv[1:] or ["3.11", "3.12", "3.13", "3.14"]:
            for label, (tag, system, machine) in SYSTEMS.items():
                if label == "Intel Mac" and version == "3.14":  # numba has no release for that
                    continue
                constraints.write_text("\n".join(applying(pins, system, machine)), "utf-8")
                folder = Path(name, f"{tag}-{version}")
                command = [*PIP, "download", "--only-binary", ":all:", "--dest", folder]
                command += ["--platform", tag, "--python-version", version]
                command += ["--find-links", built, "--constraint", constraints]
                command += applying(needed, system, machine)
                done = subprocess.run(command, capture_output=True, text=True)
                failed |= bool(done.returncode)
                found = (
                    done.stderr[-600:] if done.returncode else f"{len([*folder.iterdir()])} wheels"
                )
                print(f"{label}, Python {version}: {found}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
