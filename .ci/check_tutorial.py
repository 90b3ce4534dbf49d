"""check_tutorial.py FOLDER: checks that the table and the figure which the tutorial wrote there are fit for a paper."""

import math
import re
import subprocess
import sys
import tempfile
from pathlib import Path

FIGURE_INCHES = 3.25
POINTS_PER_INCH = 72
PAPER = r"""
\documentclass{article}
\usepackage{booktabs}
\begin{document}
\input{main-table}
\end{document}
"""


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def table_faults(table: Path) -> list[str]:
    """Return what is wrong with a LaTeX table, when a plain article inputs it."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "main-table.tex").write_bytes(table.read_bytes())
        (folder / "paper.tex").write_text(PAPER)
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if done.returncode:
            return [f"The table does not compile:\n{done.stdout}"]
        labels = (folder / "paper.aux").read_text()

    faults = []
    if r"\newlabel{tab:main}" not in labels:
        faults.append("The table lacks its label.")
    if r"Overfull \hbox" in done.stdout:
        faults.append("The table is wider than the text.")
    return faults


def figure_faults(figure: Path) -> list[str]:
    """Return what is wrong with the width and the fonts of a PDF figure."""
    faults = []
    points = re.findall(r"Page size: +([\d.]+) x", output_of("pdfinfo", figure))[0]
    inches = float(points) / POINTS_PER_INCH
    if not math.isclose(inches, FIGURE_INCHES, abs_tol=0.005):
        faults.append(f"The figure is {inches:.2f} inches wide, and not {FIGURE_INCHES}.")

    # pdffonts prints two lines of headings, and then a line for each font.
    fonts = output_of("pdffonts", figure).splitlines()[2:]
    if not fonts:
        faults.append("The figure has no text.")
    for font in fonts:
        name = font.split()[0]
        if "Type 3" in font:
            faults.append(f"The figure has the Type 3 font {name}.")
        if "Serif" not in name:
            faults.append(f"The figure has the font {name}, which is not the theme's serif font.")
    return faults


def main(folder: Path) -> None:
    faults = table_faults(folder / "main-table.tex") + figure_faults(folder / "ranking.pdf")
    if faults:
        sys.exit("\n".join(faults))
    print(f"The tutorial's table compiles. Its figure is {FIGURE_INCHES} inches wide, in serif fonts, none of Type 3.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
