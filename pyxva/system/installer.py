"""From a download to the XVA tab, for one user of a Windows PC. The same steps install, upgrade and mend."""

import contextlib
import re
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from pyxva.system import footprint, nvidia, suitability
from pyxva.system.environment import Environment
from pyxva.system.suitability import InstallError, Python

TORCH_CHOICES = ("auto", "cpu", *nvidia.BUILDS)
OTHER_FOLDER = r"Choose another folder, as in: install.cmd --folder C:\pyxva"
# pip's cache would outlast an uninstall, and a desk has no compiler.
PIP_OPTIONS = ("--no-cache-dir", "--disable-pip-version-check", "--only-binary=:all:")


def check(wheels: Path | None = None) -> None:
    """Raises unless this Python can install the add-in."""
    if sys.platform != "win32":
        raise InstallError("The add-in needs Excel for Windows. Here, 'python start.py install' gives the commands.")
    python = Python.running()
    suitability.check_python(python)
    if python.from_store:
        raise InstallError(suitability.STORE_PYTHON)
    if wheels:
        check_wheels(wheels, python)


def check_wheels(wheels: Path, python: Python) -> None:
    minors = sorted({int(file.name.split("-")[2][3:]) for file in wheels.glob("torch-*-cp3*-*-win_amd64.whl")})
    if not minors:
        raise InstallError(f"{wheels} is no folder of pyxva's wheels. Make one with: python start.py wheels")
    if python.version[1] not in minors:
        wanted = " or ".join(f"3.{minor}" for minor in minors)
        raise InstallError(f"The wheels in {wheels} are for Python {wanted}, and this is 3.{python.version[1]}.")


def install(source: Path, folder: Path | None, wheels: Path | None, torch: str, extras: list[str]) -> int:
    """Returns doctor's exit code."""
    check(wheels)
    earlier = footprint.program_folder()
    folder = folder.absolute() if folder else earlier
    environment, build = Environment(folder / footprint.ENVIRONMENT), cuda_build(torch)
    suitability.check_path_length(environment.folder, OTHER_FOLDER, cuda=bool(build or wheels))
    for place in (earlier, folder):
        footprint.check_not_in_use(place)
    claim(folder)

    version = _project(source)["project"]["version"]
    _say(f"Installing pyxva {version} into {folder}. The first time takes a few minutes.")
    with contextlib.nullcontext() if _mended(environment) else environment.renewed():
        fill(environment, source, wheels, build, extras)
    (folder / footprint.COMMANDS).mkdir(exist_ok=True)
    shutil.copy(environment.python.with_name("pyxva.exe"), folder / footprint.COMMANDS)
    footprint.register(folder, version)
    if not environment.run("pyxva", "addin", "install", quiet=True) and earlier != folder:
        footprint.remove_program(earlier)

    _say("Compiling the loops for smiles.")
    environment.run("pyxva.models.precompile")  # if it fails, doctor says why or the first smile compiles them
    _say("Checking each link from Python to Excel.")
    if code := environment.run("pyxva", "doctor"):
        _say("Mend what FAILED above. 'pyxva doctor', in a new terminal, checks again.")
    else:
        _say("pyxva is ready. Start Excel, and press Self-test on the XVA tab.")
    return code


def download(source: Path, wheels: Path, torch: str, extras: list[str]) -> None:
    """Fetch all that `install` needs, for PCs with this version of Python that reach no index."""
    check()
    project = _project(source)
    needed = [*project["build-system"]["requires"], *project["project"]["dependencies"]]
    needed += [name for extra in extras for name in project["project"]["optional-dependencies"][extra]]
    fetch = ["download", *PIP_OPTIONS, "--dest", str(wheels), "--find-links", str(wheels)]
    wheels.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        environment = Environment(Path(name))  # this Python may have no pip
        environment.create()
        build = cuda_build(torch)
        if build and environment.run("pip", *fetch, *_cuda_torch(source, build, online=True)):
            raise InstallError("torch's CUDA build could not be fetched. '--torch cpu' does without it.")
        if environment.run("pip", *fetch, "--constraint", source / "constraints.txt", *needed):
            raise InstallError("Not all of the wheels could be fetched: see pip's message above.")
    _say(f"The wheels for Python 3.{sys.version_info.minor} are in {wheels}.")


def claim(folder: Path) -> None:
    """Mark the folder as pyxva's, by the uninstaller. What it replaces later is then never someone's own."""
    if folder.is_dir() and not (folder / footprint.UNINSTALLER).is_file():
        names = (footprint.ENVIRONMENT, footprint.COMMANDS)
        if taken := [name for name in names if (folder / name).exists()]:
            raise InstallError(f"{folder / taken[0]} is not pyxva's, and would be overwritten. {OTHER_FOLDER}")
    folder.mkdir(parents=True, exist_ok=True)
    if not suitability.spelling_for_dll(folder):
        raise InstallError(f"Excel could not start Python from {folder}, for the letters in its name. {OTHER_FOLDER}")
    shutil.copyfile(footprint.__file__, folder / footprint.UNINSTALLER)


def cuda_build(choice: str) -> str | None:
    if choice != "auto":
        return None if choice == "cpu" else choice
    card = nvidia.find_card()
    build = nvidia.build_for(card) if card else None
    if card:
        _say(f"Found {card.name}. " + (f"It takes torch's {build} build." if build else nvidia.why_no_build(card)))
    return build


def fill(environment: Environment, source: Path, wheels: Path | None, build: str | None, extras: list[str]) -> None:
    """A copy of pyxva and not a link to it, so that the download can be deleted."""
    add = ["install", *PIP_OPTIONS, "--no-warn-script-location"]
    add += ["--no-index", "--find-links", str(wheels)] if wheels else []
    # First, so that the build without CUDA is not fetched as well.
    if build and environment.run("pip", *add, *_cuda_torch(source, build, online=not wheels)):
        _say(f"torch's {build} build is not to be had, so training may be left with the CPU.")
    project = f"{source}[{','.join(extras)}]" if extras else source
    if environment.run("pip", *add, "--constraint", source / "constraints.txt", project):
        advice = (
            "Make the folder of wheels again from this download."
            if wheels
            else "If this PC reaches no package index, see 'Without a package index' in docs/install.md."
        )
        raise InstallError(f"pip failed: see its message above. {advice}")


def _project(source: Path) -> dict[str, Any]:
    return tomllib.loads((source / "pyproject.toml").read_text("utf-8"))


def _cuda_torch(source: Path, build: str, *, online: bool) -> list[str]:
    (pin,) = re.findall(r"^torch==\S+", (source / "constraints.txt").read_text("utf-8"), re.MULTILINE)
    index = ["--index-url", nvidia.TORCH_INDEX.format(build=build)] if online else []
    return ["--no-deps", *index, f"{pin}+{build}"]


def _mended(environment: Environment) -> bool:
    """Make pip forget the damaged packages, so that it installs them again. False if it is past mending."""
    damaged = environment.damaged()
    if not environment.works() or any(record.name.startswith("pip-") for record in damaged):
        return False
    for record in damaged:
        _say(f"{record.stem} is damaged, and is installed again.")
        shutil.rmtree(record)
    return True


def _say(text: str) -> None:
    print(text, flush=True)
