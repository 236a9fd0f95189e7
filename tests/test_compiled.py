import inspect
import subprocess
import sys

from fluxpipe.compiled import fingerprint
from fluxpipe.svat import farquhar, stepping


def test_a_change_in_a_kernel_of_another_file_changes_the_fingerprint(monkeypatch):
    source = inspect.getsource
    monkeypatch.setattr(inspect, "getsource", lambda module: source(module) + "#" * (module is farquhar))
    assert fingerprint(stepping.__name__) != stepping.SOURCES


def test_the_fingerprint_is_the_same_in_another_process_with_other_imports():
    code = "from fluxpipe.svat import stepping; print(stepping.SOURCES)"
    assert int(subprocess.check_output([sys.executable, "-c", code])) == stepping.SOURCES
