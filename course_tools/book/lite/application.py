"""JupyterLite itself, with our settings and scripts."""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from jupyter_core.paths import jupyter_path

from course_tools.errors import CommandError
from course_tools.files import digest, visible_files, write_atomically

OURS = "course"  # the folder in the site for all that JupyterLite does not write
STATIC = Path(__file__).with_name("static")
KERNEL = "@jupyterlite/pyodide-kernel-extension"
EXTENSIONS = (KERNEL, "@jupyter-widgets/jupyterlab-manager")
# page.js starts JupyterLite in this script's place, once it knows that the page is up to date.
STARTER = re.compile(r"<script>[^<]*config-utils\.js[^<]*</script>")

DOWNLOAD = {"name": "download", "command": "docmanager:download", "label": "Download", "rank": 1}
SETTINGS = {
    "appName": "Inverted Decoupling",
    "exposeAppInBrowser": True,  # for jupyter.js
    # uploads.js opens what was uploaded.
    "disabledExtensions": ["@jupyterlab/filebrowser-extension:notify-upload"],
    # Each notebook that was reopened would start a Python of its own, so the layout is forgotten.
    "enableMemoryStorage": True,
    "workspacesStorageDrivers": ["memoryStorageDriver"],
    "contentsStorageDrivers": ["asyncStorage"],  # IndexedDB, and never the memory instead
    "settingsOverrides": {
        "@jupyterlab/docmanager-extension:plugin": {"autosaveInterval": 2},
        "@jupyterlab/notebook-extension:tracker": {"autoStartDefaultKernel": True},
        "@jupyterlab/notebook-extension:panel": {"toolbar": [DOWNLOAD]},
    },
}
# The kernel would install these one by one. start_python.js has seen to them.
TAKEN_AS_LOADED = ("micropip", "piplite", "ipykernel", "comm", "pyodide-kernel", "jedi", "ipython")


def extension(name: str) -> Path:
    """The folder of an installed JupyterLab extension."""
    for folder in [f"{sys.prefix}/share/jupyter/labextensions", *jupyter_path("labextensions")]:
        if Path(folder, name).is_dir():
            return Path(folder, name)
    raise CommandError(f"JupyterLab's extension {name} is missing. Install the 'lite' extra again.")


def build(site: Path, files: Mapping[str, bytes], *, self_contained: bool) -> str:
    """Write JupyterLite into `site`, with these files in its file browser. Returns its version."""
    version = _version(self_contained)
    kernel = {
        "pyodideUrl": f"./{OURS}/start_python.js?v={version}",
        "loadPyodideOptions": {"packages": TAKEN_AS_LOADED},
        "disablePyPIFallback": self_contained,
    }
    settings = {**SETTINGS, "litePluginSettings": {f"{KERNEL}:kernel": kernel}}
    options = {
        "apps": ["lab"],
        "output_dir": str(site),
        "no_sourcemaps": True,
        "no_unused_shared_packages": True,
        "ignore_sys_prefix": True,  # other extensions that are installed may need a server
        "federated_extensions": [str(extension(name)) for name in EXTENSIONS],
    }
    inputs = {
        "jupyter_lite_config.json": {"LiteBuildConfig": options},
        "jupyter-lite.json": {"jupyter-lite-schema-version": 0, "jupyter-config-data": settings},
    }
    with tempfile.TemporaryDirectory() as scratch:
        for name, value in inputs.items():
            Path(scratch, name).write_text(json.dumps(value), encoding="utf-8")
        for path, content in files.items():
            write_atomically(Path(scratch, "files", path), content)
        command = [sys.executable, "-X", "utf8", "-m", "jupyterlite_core", "build"]
        done = subprocess.run(command, cwd=scratch, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise CommandError(f"JupyterLite could not be built:\n{done.stderr}")
    add_scripts(site, version)
    return version


def _version(self_contained: bool) -> str:
    """Changes with the application's code and settings. In an address, it gets past any cache."""
    ours = [file.read_bytes() for file in (Path(__file__), *visible_files(STATIC))]
    theirs = [(extension(name) / "package.json").read_bytes() for name in EXTENSIONS]
    settings = f"{metadata.version('jupyterlite-core')} {self_contained}".encode()
    return digest(b"".join([*ours, *theirs, settings]))


def add_scripts(site: Path, version: str) -> None:
    """Copy our scripts into the site, and put them and the bar in JupyterLite's page."""
    for file in visible_files(STATIC):
        write_atomically(site / OURS / file.name, file.read_bytes())
    modules = [
        "../config-utils.js",
        *(f"../{OURS}/{js.name}" for js in sorted(STATIC.glob("*.js"))),
    ]
    import_map = json.dumps({"imports": {module: f"{module}?v={version}" for module in modules}})
    head = f"""<script type="importmap">{import_map}</script>
    <link rel="stylesheet" href="../{OURS}/page.css?v={version}">
    <script defer src="../{OURS}/page.js?v={version}" data-version="{version}"></script>"""
    page = site / "lab" / "index.html"
    html, found = STARTER.subn(head, page.read_text(encoding="utf-8"))
    if found != 1:
        raise CommandError(
            "This JupyterLite starts in another way. Install the 'lite' extra again."
        )
    bar = (STATIC / "bar.html").read_text(encoding="utf-8")
    page.write_text(html.replace("</body>", bar + "</body>"), encoding="utf-8")
