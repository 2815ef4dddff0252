"""Draw the manual's pictures from its own code: python docs/draw.py [PAGE | paper | cnots | notebook ...]

A PAGE is a name such as `gallery` or `README`, or a Markdown file. Its Python blocks run in an empty folder,
and each picture that they write and the page shows goes to docs/images. `paper` draws the paper's figures,
`cnots` counts the pendulum's gates, and `notebook` writes tutorial.ipynb from tutorial.md.
"""

import argparse
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import jupytext
from matplotlib.figure import Figure
from PIL import Image

from liouville import Scheme, circuits, plan
from liouville.files import atomic_write, write_text

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS / "images"
PAGES = ("gallery", "tutorial", "how-it-works", "README")
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def publish(picture: Path) -> None:
    """Put a picture in the manual. A PNG is reduced to 256 colours, for about a third of the bytes."""
    with atomic_write(IMAGES / picture.name) as file:
        if picture.suffix == ".png":
            with Image.open(picture) as image:
                reduced = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
            reduced.save(file, "png", optimize=True)
        else:
            file.write(picture.read_bytes())
    print(f"Wrote {IMAGES / picture.name}", flush=True)


def draw_page(page: Path) -> None:
    text = page.read_text("utf-8")
    code = "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S))
    shown = re.findall(r"!\[[^\]]*\]\((?:docs/)?images/([^)]+)\)", text)
    with TemporaryDirectory() as folder:
        environment = os.environ | {"LIOUVILLE_DATA_DIR": folder, "MPLBACKEND": "agg"}
        subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, check=True)
        for picture in sorted(Path(folder).iterdir()):
            if picture.name in shown:
                publish(picture)


def draw_paper() -> None:
    with TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "examples.paper", "--out", folder], cwd=DOCS.parent, check=True)
        for picture in sorted(Path(folder).glob("*.png")):
            publish(picture)


def draw_cnots() -> None:
    """The box, the steps and the formula are planned once, so that only the qubits change."""
    problem, t, planned = plan("pendulum", 10)
    sizes = range(8, 31, 2)
    schemes = [Scheme(qubits=n, steps=planned.steps, formula=planned.formula) for n in sizes]
    cut = [circuits.resources(problem, t, scheme, max_error=1e-3) for scheme in schemes]
    whole = [circuits.resources(problem, t, scheme).evolution.cnots for scheme in schemes[:5]]
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.semilogy(sizes[: len(whole)], whole, "s--", color="gray", label="No cut")
    axes.semilogy(sizes, [cost.evolution.cnots for cost in cut], "o-", label="max_error = 1e-3")
    axes.semilogy(sizes, [cost.transforms.cnots for cost in cut], ".:", label="Its Fourier transforms")
    title = f"The pendulum to t = {t:g}: {planned.steps} steps of {planned.formula}"
    axes.set(xlabel="Qubits an axis", ylabel="CNOTs of the evolution", xticks=sizes, title=title)
    axes.grid(alpha=0.3)
    axes.legend()
    for n, cost in zip(sizes, cut, strict=True):
        print(f"{n} qubits an axis: {cost.evolution.cnots:,} CNOTs, error {cost.truncation_error:.1e}")
    with TemporaryDirectory() as folder:
        figure.savefig(picture := Path(folder) / "pendulum-cnots.png", dpi=130)
        publish(picture)


def notebook() -> str:
    """The tutorial as a notebook, without the page's pictures and printed output, which its cells make."""
    page = (DOCS / "tutorial.md").read_text("utf-8")
    text = re.sub(r"^(!\[[^\n]*|```text\n.*?^```)\n\n", "", page, flags=re.M | re.S)
    book = jupytext.reads(text, fmt="md")
    book.metadata = {"kernelspec": KERNEL}
    for number, cell in enumerate(book.cells):
        cell.id = f"cell-{number}"  # random by default
    return jupytext.writes(book, fmt="ipynb") + "\n"


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=PAGES, metavar="PAGE", help=f"default: {' '.join(PAGES)}")
    for name in parser.parse_args(arguments).names:
        places = (Path(name), DOCS / f"{name}.md", DOCS.parent / f"{name}.md")
        try:
            if name == "paper":
                draw_paper()
            elif name == "cnots":
                draw_cnots()
            elif name == "notebook":
                write_text(DOCS / "tutorial.ipynb", notebook())
            elif page := next((place for place in places if place.is_file()), None):
                draw_page(page)
            else:
                parser.error(f"there is no page {name!r}.")
        except subprocess.CalledProcessError:
            sys.exit(f"The code of {name} failed, so its pictures are unchanged.")


if __name__ == "__main__":
    main()
