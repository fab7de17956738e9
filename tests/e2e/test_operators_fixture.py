"""docs/testing.md, copied into an operator's project and run there."""

import os
import re
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def python_in(page):
    return re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def test_the_manuals_fixture_passes_good_publishing_and_explains_bad(tmp_path):
    conftest, test = python_in("testing.md")
    [publish] = [code for code in python_in("publishing.md") if "def publish(" in code]
    (tmp_path / "conftest.py").write_text(conftest)
    (tmp_path / "shop.py").write_text(publish)
    (tmp_path / "test_good.py").write_text(test)
    # The second event is only there to be waited for.
    (tmp_path / "test_unknown_tenant.py").write_text(
        test.replace(
            "    publish(", '    publish(events, hookyard.bus, "nobody", "a.b", "e1", {})\n    publish('
        )
        + "    assert False\n"
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert "FAILED test_unknown_tenant.py" in run.stdout, run.stdout
    assert "1 failed, 1 passed" in run.stdout, run.stdout
    assert re.search("rejected: there is no tenant .nobody.", run.stdout), run.stdout
