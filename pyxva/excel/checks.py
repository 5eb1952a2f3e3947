"""Each link of the chain from Python to Excel, tried in turn.

Nothing compiled is imported here until other processes have shown that it loads: a bad DLL can take a process down.
"""

import importlib.metadata
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from pyxva import __version__
from pyxva.excel import install, server
from pyxva.excel.launch import this_interpreter
from pyxva.system import defender, nvidia
from pyxva.system.registry import registry_value
from pyxva.system.suitability import STORE_PYTHON, Python

SECONDS_TO_START = 120  # as long as the DLL waits
REINSTALL = "Close Excel and run: pyxva addin install"
MEND = "Install pyxva again: on Windows, install.cmd mends it."
MEANWHILE = "Meanwhile, 'pyxva run BOOK.xlsx -o REPORT.xlsx' gives the same results."
HULL_CALL = 4.76  # Hull, Options, Futures, and Other Derivatives: spot 42, strike 40, 10%, 20%, half a year
OFFICE_SECURITY = [rf"Software\{root}\Office\16.0\Excel\Security" for root in (r"Policies\Microsoft", "Microsoft")]


class Finding(NamedTuple):
    link: str
    verdict: Literal["ok", "warning", "FAILED", "skipped"]
    detail: str

    def __str__(self) -> str:
        return f"{self.verdict:8}{self.link:15}{self.detail}"


class Broken(Exception):
    """Says what is wrong and how to mend it."""


class Hindered(Exception):
    """It works, but not as well as it could."""


def examine() -> Iterator[Finding]:
    yield _tried("Python", _python)
    yield (libraries := _tried("libraries", _libraries))
    checks = {
        "configuration": _configuration,
        "cache": _cache,
        "torch": _torch,
        "formulas": _formulas,
        "server": _server,
        "add-in build": _build,
    }
    if install.on_windows():
        checks |= {"pywin32": _pywin32, "xlwings DLL": _dlls, "Excel": _excel, "macros": _macros}
        checks |= {"Defender": _defender, "add-in": _installed}
    for link, check in checks.items():
        if libraries.verdict == "ok" or check in (_dlls, _excel, _macros, _defender):
            yield _tried(link, check)
        else:
            yield Finding(link, "skipped", "it needs the libraries")
    if not install.on_windows():
        yield Finding("Excel", "skipped", install.WINDOWS_ONLY)


def _tried(link: str, check: Callable[[], str]) -> Finding:
    try:
        return Finding(link, "ok", check())
    except Hindered as error:
        return Finding(link, "warning", str(error))
    except (Broken, OSError) as error:
        return Finding(link, "FAILED", str(error))
    except Exception as error:
        bad_input = type(error).__module__.startswith("pyxva.")  # its message says what to do
        return Finding(link, "FAILED", str(error) if bad_input else f"{type(error).__name__}: {error}. {MEND}")


def _python() -> str:
    if Python.running().from_store:
        raise Broken(STORE_PYTHON)
    return f"pyxva {__version__} on Python {sys.version.split()[0]}, at {sys.executable}"


def _libraries() -> str:
    required = [each for each in importlib.metadata.requires("pyxva-excel") or () if ";" not in each]
    names = [re.split(r"[^\w-]", each)[0].replace("-", "_") for each in required]
    modules = [_module_of(name) for name in names if name != "torch"]
    modules.sort(key=lambda module: module != "numpy")  # most import it, and would take the blame for it
    program = "import sys\nfor name in sys.argv[1:]: print(name, 'does not load:', flush=True); __import__(name)"
    _run(["-P", "-c", program, *modules], MEND)
    return f"all {len(modules)} load"


def _module_of(distribution: str) -> str:
    """A distribution's name loses its case, which QuantLib's module keeps."""
    folders = (file.parts[0] for file in importlib.metadata.files(distribution) or ())
    return next((folder for folder in folders if folder.lower() == distribution.lower()), distribution.lower())


def _configuration() -> str:
    from pyxva.runtime.configuration import configuration_file, read_configuration

    scheduler, file = read_configuration().scheduler, configuration_file()
    return f"trains {f'on {scheduler}' if scheduler else 'here'}; {file}{'' if file.exists() else ' (not there)'}"


def _cache() -> str:
    from pyxva.runtime.cache.store import Store

    store = Store()
    try:
        store.check_writable()
    except OSError as error:
        raise Broken(store.cannot_write(error)) from error
    return str(store.folder)


def _torch() -> str:
    program = (
        "import torch\n"
        "from pyxva.learning.device import available_devices\n"
        "assert torch.ones(2, device=available_devices()[0]).sum().item() == 2\n"
        "print(f'{torch.__version__}, device=auto trains on {available_devices()[0]}')"
    )
    runtime = " If a DLL still fails, ask IT for the Microsoft Visual C++ Redistributable." * install.on_windows()
    found = _run(["-P", "-c", program], MEND + runtime)
    if not found.endswith("cuda") and (card := nvidia.find_card()):
        build = nvidia.build_for(card)
        advice = f"It needs torch's {build} build, which install.cmd fetches." if build else nvidia.why_no_build(card)
        raise Hindered(f"{found}, while the {card.name} lies idle. {advice}")
    return found


def _formulas() -> str:
    from pyxva.excel import formulas
    from pyxva.excel.messages import CALCULATING

    trades = [["underlying", "type", "strike", "expiry", "quantity"], ["A", "call", 40.0, 0.5, 1.0]]
    market = [["underlying", "spot", "vol"], ["A", 42.0, 0.2]]
    handle = vars(formulas)["XVA_BOOK"](trades, market, [["rate=0.1"]])
    table = vars(formulas)["XVA_VALUE"]([[handle]])
    while isinstance(table, str) and table.startswith(CALCULATING):
        time.sleep(0.1)
        table = vars(formulas)["XVA_VALUE"]([[handle]])
    if isinstance(table, str):
        raise Broken(table)
    value = table[1][table[0].index("pv")]
    if abs(value - HULL_CALL) > 0.005:
        raise Broken(f"A call worth {HULL_CALL} was valued at {value}. {MEND}")
    return f"a textbook call is worth {value:.2f}"


def _server() -> str:
    _run([*server.ARGUMENTS, server.CHECK], "Install pyxva into this Python with pip: Excel ignores PYTHONPATH.")
    return f"loads as Excel would start it; it logs failures to {server.log_file()}"


def _run(arguments: list[str], advice: str) -> str:
    command = [sys.executable, *arguments]
    try:
        ended = subprocess.run(command, capture_output=True, timeout=SECONDS_TO_START, stdin=subprocess.DEVNULL)
    except subprocess.TimeoutExpired:
        slow = "Keep Python on a local disk, and ask whether the virus scanner can spare its folder."
        raise Broken(f"It did not load in {SECONDS_TO_START} seconds. {slow}") from None
    if ended.returncode:
        lines = ended.stderr.decode(errors="replace").strip().splitlines() or [f"Exit code {ended.returncode}"]
        last_words = ended.stdout.decode(errors="replace").strip().splitlines()[-1:]
        raise Broken(f"{' '.join([*last_words, lines[-1].rstrip('.')])}. {advice}")
    return ended.stdout.decode(errors="replace").strip()


def _build() -> str:
    from pyxva.excel.build import build_add_in

    build_add_in()
    return f"from xlwings {importlib.metadata.version('xlwings')}"


def _pywin32() -> str:
    program = "import xlwings.com_server; print('the COM server loads')"
    return _run(["-E", "-P", "-c", program], "Run: python -m pip install --force-reinstall pywin32")


def _dlls() -> str:
    dlls = this_interpreter().dlls.values()
    if missing := [str(dll) for dll in dlls if not dll.is_file()]:
        wanted = f"xlwings=={importlib.metadata.version('xlwings')}"
        raise Broken(f"Missing: {', '.join(missing)}. Run: python -m pip install --force-reinstall --no-deps {wanted}")
    return ", ".join(map(str, dlls))


def _excel() -> str:
    version = registry_value("HKEY_CLASSES_ROOT", r"Excel.Application\CurVer", "")
    if not version:
        raise Broken("Excel is not installed for this user. The add-in needs Excel 2021 or Microsoft 365 for Windows.")
    return str(version)


def _macros() -> str:
    blocks = {
        ("", "RequireAddinSig"): "requires add-ins to be signed, and this one is built on your computer",
        (r"\Trusted Locations", "AllLocationsDisabled"): "disables trusted locations, XLSTART among them",
    }
    for (subkey, name), effect in blocks.items():
        values = (registry_value("HKEY_CURRENT_USER", key + subkey, name) for key in OFFICE_SECURITY)
        if next((value for value in values if value is not None), 0):
            raise Broken(
                f"Excel's Trust Center {effect}. Change that, or ask your administrator to sign the add-in. {MEANWHILE}"
            )
    return "the Trust Center's known blocks are off"


def _defender() -> str:
    blocked = defender.blocked_files(Path(sys.executable), install.installed_file())
    if not blocked:
        return "no rule that would stop the add-in is visible"
    requests = [f"{file} from the rule '{rule.name}' ({rule.guid})" for rule, file in blocked.items()]
    raise Broken(
        f"Attack surface reduction stops the add-in. Ask IT to exclude {', and '.join(requests)}. {MEANWHILE} "
        "If Self-test passes in Excel, the exclusion is there already, hidden from users."
    )


def _installed() -> str:
    from pyxva.excel.build import build_add_in

    file = install.installed_file()
    if not file.is_file():
        raise Broken(f"It is not installed. {REINSTALL}")
    if file.read_bytes() != build_add_in():
        raise Broken(f"{file} is for another Python or another version, or has been changed or signed. {REINSTALL}")
    return f"{file}. Press Self-test in Excel to try the last link"
