"""The README, the manual and the notebooks, followed as they are written, in one folder with the example site."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

from servers import eventually, free_port, started, without_prefect
from sites import EXAMPLE, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# What installs or tests, and where it is run instead. The example's own command is the first of this module.
IN_CI = {
    "pip install .": (".ci/installs", "pip wheel"),
    "python3 tasks.py example": ("tasks.py", '["fluxpipe", "run", "data/site.toml"]'),
    **{f"python3 tasks.py {task}": (".ci/run", f"tasks.py {task}") for task in ("lint", "test", "slow", "manual")},
    "python docs/generate.py": ("tests/integration/test_docs.py", "regenerated(text)"),
    "python tests/support/record_kernels.py": ("tests/integration/test_first_run.py", "called_kernels()"),
}


def commands_in(page):
    """Those in blocks, and those in a line that are whole: with a file or a folder, and no placeholder."""
    pieces = re.findall(
        r"```sh\n(.*?)```|`((?:fluxpipe \w+ (?:data/|out\b)|python3? |pip )[^`\n]*)`",
        page.read_text("utf-8"),
        re.DOTALL,
    )
    lines = [line for piece in pieces for line in "".join(piece).replace("\\\n", " ").splitlines()]
    return [shlex.split(line, comments=True) for line in lines]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    shutil.copytree(EXAMPLE, folder / "data")
    shutil.copytree(ROOT / "notebooks", folder / "notebooks")
    with pytest.MonkeyPatch.context() as patch:
        for name in os.environ.keys() - without_prefect(folder):
            patch.delenv(name)
        patch.setenv("PREFECT_HOME", str(folder / "prefect"))
        patch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
        patch.chdir(folder)
        subprocess.run(["fluxpipe", "run", "data/site.toml"], check=True)
        yield folder


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_and_the_code_of_a_page_work(home, page):
    (home / "site.toml").unlink(missing_ok=True)
    for words in commands_in(page):
        if words[0] != "fluxpipe":
            file, text = IN_CI[" ".join(words)]
            assert text in (ROOT / file).read_text()
        elif words[1] == "serve":
            with started([*words, "--port", free_port()], home / "log") as process:
                eventually(lambda: process.poll() is not None or "To reprocess" in (home / "log").read_text())
                assert process.poll() is None
        else:
            finished = subprocess.run(words, capture_output=True, text=True, stdin=subprocess.DEVNULL)
            assert (finished.returncode, finished.stderr) == (0, ""), words
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)), {})


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb")))
def test_a_notebook_runs(home, name):
    notebook = nbformat.read(home / "notebooks" / name, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "keep notebooks without their outputs"
    nbclient.execute(notebook, cwd=home / "notebooks", timeout=600)
    printed = "".join(output.get("text", "") for cell in notebook.cells for output in cell.get("outputs", []))
    assert "Error:" not in printed and "Traceback" not in printed and "not found" not in printed
