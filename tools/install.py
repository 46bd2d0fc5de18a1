"""Installs the project into the environment of the Python that runs this file. ``./run`` calls it.

uv is several times quicker than pip, but does not read pip's configuration. So pip installs uv, and uv is
told where pip would look. If that cannot be done, or uv fails, pip does the work.
"""

import ast
import compileall
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip"]
# A relative path, since uv would split one that has a space.
PINNED = ["--quiet", "--constraint", "constraints.txt"]
PROJECT = ["--editable", ".[dev]"]
# Half of all the code that is installed.
NEVER_IMPORTED = re.compile(
    r"site-packages/(.*/tests/|sklearn/|plotly/graph_objs/|mypyc/|ray/(data|llm|rllib|serve|train|tune)/)"
)

# Settings of pip, and the variables that tell uv the same.
VARIABLES = {
    "index-url": "UV_INDEX_URL",
    "extra-index-url": "UV_EXTRA_INDEX_URL",
    "find-links": "UV_FIND_LINKS",
    "trusted-host": "UV_INSECURE_HOST",
    "constraint": "UV_CONSTRAINT",
    "cert": "SSL_CERT_FILE",
    "client-cert": "SSL_CLIENT_CERT",
    "proxy": "HTTPS_PROXY",
    "timeout": "UV_HTTP_TIMEOUT",
    "default-timeout": "UV_HTTP_TIMEOUT",
    "retries": "UV_HTTP_RETRIES",
    "no-cache-dir": "UV_NO_CACHE",
}
# Settings that change neither what is installed nor where it comes from.
HARMLESS = {
    "break-system-packages",
    "cache-dir",
    "disable-pip-version-check",
    "no-color",
    "no-input",
    "no-python-version-warning",
    "no-warn-script-location",
    "progress-bar",
    "quiet",
    "require-virtualenv",
    "root-user-action",
    "verbose",
}


def pip_settings(listing: str) -> dict[str, str]:
    """What holds for ``pip install``, from the output of ``pip config list``."""
    lines = [line.partition("=") for line in listing.splitlines()]
    settings = {}
    # Each section overrides those before it. pip skips an empty value.
    for section in ("global.", "install.", ":env:."):
        for name, _, value in lines:
            if name.startswith(section) and (text := ast.literal_eval(value)):
                settings[name.removeprefix(section)] = text
    # pip has read that file already.
    settings.pop("config-file", None)
    return settings


def uv_variables(settings: dict[str, str]) -> dict[str, str] | None:
    """The environment in which uv follows these settings of pip. None if there is one that it would not."""
    if settings.keys() - VARIABLES.keys() - HARMLESS:
        return None
    # Like pip, uv is to take the best version of all indexes, and to trust the system's certificates.
    variables = {"UV_INDEX_STRATEGY": "unsafe-best-match", "UV_SYSTEM_CERTS": "1", "UV_NO_CONFIG": "1"}
    for name in settings.keys() & VARIABLES.keys():
        separator = "," if name == "find-links" else " "
        variables[VARIABLES[name]] = separator.join(settings[name].split())
    if "proxy" in settings:
        variables["HTTP_PROXY"] = settings["proxy"]
    return variables


def variables_like_pips() -> dict[str, str] | None:
    listing = subprocess.run([*PIP, "config", "list"], capture_output=True, text=True)
    return None if listing.returncode else uv_variables(pip_settings(listing.stdout))


def install_with_uv() -> bool:
    if (variables := variables_like_pips()) is None:
        return False
    # If this fails, pip says why when it does the work itself.
    if subprocess.run(
        [*PIP, "install", *PINNED, "--only-binary=uv", "uv"], cwd=ROOT, capture_output=True
    ).returncode:
        return False
    # On the command line, this would displace pip's own constraints.
    variables["UV_CONSTRAINT"] = f"constraints.txt {variables.get('UV_CONSTRAINT', '')}".strip()
    command = [sys.executable, "-m", "uv", "pip", "install", "--quiet", "--python", sys.executable, *PROJECT]
    if subprocess.call(command, cwd=ROOT, env=os.environ | variables):
        return False
    # Python compiles a module at its first import, and keeps the result unless it is told not to.
    if sys.dont_write_bytecode:
        for folder in (sysconfig.get_path("purelib"), ROOT / "recycle"):
            compileall.compile_dir(folder, quiet=2, rx=NEVER_IMPORTED, workers=0)
    return True


def main() -> int:
    if install_with_uv():
        return 0
    print("uv cannot be used here, so pip installs them. That takes longer.")
    return subprocess.call([*PIP, "install", *PINNED, *PROJECT], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
