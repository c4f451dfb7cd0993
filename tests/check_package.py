"""Install an sdist, the wheel built from it, and the repository, each in an empty environment, and run the main job.

Run by `make test-package`. The repository is installed as last committed.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, folder):
    done = subprocess.run(list(map(str, command)), cwd=folder, env=ENVIRONMENT, check=True, stdout=subprocess.PIPE)
    return done.stdout.decode()


def check(source):
    with tempfile.TemporaryDirectory() as folder:
        run(sys.executable, "-m", "venv", "env", folder=folder)
        scripts = Path(folder, "env", "bin")
        run(scripts / "python", "-m", "pip", "install", "--quiet", source, folder=folder)
        Path(folder, "tea.csv").write_text("poured,guess,n\nmilk,milk,3\nmilk,tea,1\ntea,milk,1\ntea,tea,3\n")
        options = ("--count", "n", "--format", "json", "--output", "tea.html")
        report = json.loads(
            run(scripts / "crosstally", "analyze", "tea.csv", "poured", "guess", *options, folder=folder)
        )
        assert abs(report["headline"]["pvalue"] - 34 / 70) < 1e-12
        assert "<svg" in Path(folder, "tea.html").read_text(encoding="utf-8")
        assert "Dawson" in run(scripts / "python", "-m", "crosstally", "describe", "example:titanic", folder=folder)
    print(f"works: {source}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as dist:
        run(sys.executable, "-m", "build", "--outdir", dist, ROOT, folder=dist)
        for each in (*Path(dist).glob("*.tar.gz"), *Path(dist).glob("*.whl"), f"git+{ROOT.as_uri()}"):
            check(each)
