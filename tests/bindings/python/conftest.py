"""Run these with PYTHONPATH set to the folder `python` of a build, as ctest does."""

import subprocess
import sys
import textwrap

import pytest

import espalier


@pytest.fixture
def db(tmp_path):
    with espalier.open(tmp_path / "test.esp", durable=False, cache_bytes=16 << 20) as database:
        yield database


@pytest.fixture
def run_script(tmp_path):
    """Runs code in a new interpreter, which must exit cleanly and silently. Returns its output."""

    def run(*parts):
        code = "\n".join(textwrap.dedent(part) for part in parts)
        (tmp_path / "script.py").write_text(code)
        prelude = f"import os; os.chdir({str(tmp_path)!r}); exec(open('script.py').read())"
        command = [sys.executable, "-X", "faulthandler", "-W", "ignore", "-c", prelude]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0 and not done.stderr, done.stderr
        return done.stdout

    return run
