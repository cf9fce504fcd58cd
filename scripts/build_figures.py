"""Follow the pages that draw figures, and keep those as their own pictures.

python -m scripts.build_figures
"""

import contextlib
import shutil
import tempfile
from pathlib import Path

from tests.doc_examples import follow

DOCS = Path(__file__).resolve().parents[1] / "docs"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        follow(DOCS / "tutorial.md")
        for figure in Path().glob("*/figures/*.svg"):
            shutil.copy(figure, DOCS / "figures" / f"{figure.parts[0]}-{figure.name}")
        follow(DOCS / "support-study.md")
        shutil.copy("support-schemes.svg", DOCS / "figures")
        for study in ("siting", "adequacy"):
            follow(DOCS / f"{study}.md")
            shutil.copy(f"{study}.svg", DOCS / "figures")
