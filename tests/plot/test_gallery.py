import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_script_makes_the_gallery_of_the_manual(tmp_path):
    subprocess.run([sys.executable, ROOT / "examples/gallery.py", tmp_path], check=True)
    assert (tmp_path / "gallery.md").read_text() == (ROOT / "docs/gallery.md").read_text()
    made = {path.name for path in tmp_path.glob("images/*.png")}
    assert len(made) == (tmp_path / "gallery.md").read_text().count("](images/")
    assert made <= {path.name for path in ROOT.glob("docs/images/*.png")}
