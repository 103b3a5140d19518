"""Draws the manual's pictures from the files that `make pictures` has the tutorials write.

    pictures.py demo PICTURE PARTS.h5 RESULT.h5
    pictures.py convergence PICTURE NAME.TYPE...     each file is what -ksp_monitor printed with that -pc_type
    pictures.py hertz PICTURE PRESSURES.txt
    pictures.py suite PICTURE BENCH.csv...           each file has bdd and some of its peers
"""
import csv
import re
import sys
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from matplotlib import cm, colormaps, colors
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image

Array = Any

TETRAHEDRON = 6  # XDMF's code
FACES = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]
TOWARDS_EYE, TOWARDS_LIGHT = np.array([0.5, -0.78, -0.38]), np.array([0.45, -0.85, -0.25])
CREASE_COSINE = 0.85
PEAK_PERCENTILE = 99.5  # the stress is singular at the clamped holes, and would take up the whole colour scale


def surface(cells: Array) -> tuple[Array, Array]:
    """The triangles that one tetrahedron alone has, and those tetrahedra."""
    triangles = cells[:, FACES].reshape(-1, 3)
    _, first, count = np.unique(np.sort(triangles, axis=1), axis=0, return_index=True, return_counts=True)
    outer = first[count == 1]
    return triangles[outer], outer // len(FACES)


def creases(triangles: Array, normals: Array) -> Array:
    """The edges at which a closed surface bends sharply, as triangles without area."""
    edges = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    pairs = np.lexsort(edges.T).reshape(-1, 2)
    sharp = np.abs((normals[pairs[:, 0] // 3] * normals[pairs[:, 1] // 3]).sum(axis=1)) < CREASE_COSINE
    return edges[pairs[sharp, 0]][:, [0, 1, 1]]


def paint(axes: Any, position: Array, triangles: Array, colours: Array, title: str) -> None:
    """Shades the triangles, and paints them and the creases from back to front in parallel projection."""
    eye = TOWARDS_EYE / np.linalg.norm(TOWARDS_EYE)
    right = np.cross([0, 0, 1], eye)
    right /= np.linalg.norm(right)
    sides = position[triangles[:, 1:]] - position[triangles[:, :1]]
    normals = np.cross(sides[:, 0], sides[:, 1])
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    light = 0.55 + 0.45 * np.abs(normals @ TOWARDS_LIGHT) / np.linalg.norm(TOWARDS_LIGHT)
    lines = creases(triangles, normals)
    corners = position[np.vstack([triangles, lines])]
    is_line = np.arange(len(corners)) >= len(triangles)
    order = np.argsort(corners.mean(axis=1) @ eye + is_line * np.linalg.norm(sides, axis=2).mean())  # a crease lies over the triangles beside it
    shaded = np.vstack([colours[:, :3] * light[:, None], np.zeros((len(lines), 3))])[order]
    axes.add_collection(PolyCollection(corners[order] @ np.array([right, np.cross(eye, right)]).T, facecolors=shaded, edgecolors=shaded, linewidths=0.6))
    axes.autoscale()
    axes.margins(0.01)
    axes.set(aspect="equal", title=title)
    axes.axis("off")


def draw_demo(files: list[str]) -> Figure:
    with h5py.File(files[0]) as parts, h5py.File(files[1]) as result:
        subdomain, multiplicity = (parts[f"mesh/{name}"][:, 0].astype(int) for name in ("subdomain", "multiplicity"))
        position, stress, entries = result["position"][:], result["von_mises"][:, 0], result["cells"][:].ravel()
    if len(entries) % 5 or (entries[::5] != TETRAHEDRON).any():
        sys.exit(f"{files[1]} has cells other than tetrahedra, which this script cannot draw")
    cells = entries.reshape(-1, 5)[:, 1:]
    triangles, owners = surface(cells)
    # A cell lies in the subdomain of its least shared node. Clamped nodes have none.
    nodes = cells[owners]
    least_shared = nodes[np.arange(len(nodes)), np.where(multiplicity > 0, multiplicity, len(cells))[nodes].argmin(axis=1)]
    palette = np.array(colormaps["tab20"].colors + colormaps["Set3"].colors + colormaps["Dark2"].colors[:5])
    scale = cm.ScalarMappable(colors.Normalize(0, np.percentile(stress[owners], PEAK_PERCENTILE)), "Spectral_r")
    figure = Figure(figsize=(9, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    paint(left, position, triangles, palette[subdomain[least_shared] % len(palette)], f"{subdomain.max() + 1} subdomains, cut by the plugin")
    paint(right, position, triangles, scale.to_rgba(stress[owners]), "von Mises stress")
    figure.colorbar(scale, ax=right, shrink=0.7, extend="max", label="MPa")
    return figure


def draw_convergence(files: list[str]) -> Figure:
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    for path in map(Path, files):
        norms = np.array(re.findall(r"KSP Residual norm (\S+)", path.read_text()), dtype=float)
        name = path.suffix[1:]
        style = {"color": "gray", "linestyle": "--", "label": "PETSc's gamg, under cg"} if name == "gamg" else {"label": name}
        axes.semilogy(norms / norms[0], **style)
    axes.set(xlabel="iteration", ylabel="|K u - f| / |f|", xlim=(0, None), title="Convergence on the bracket")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def draw_hertz(files: list[str]) -> Figure:
    """A line of the file has the load, Hertz's half-width and peak for it, and a node's position and pressure."""
    table = np.loadtxt(files[0])
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    angle = np.linspace(0, np.pi, 200)
    for load in np.unique(table[:, 0]):
        _, width, peak, x, pressure = table[table[:, 0] == load].T
        axes.plot(width[0] * np.cos(angle), peak[0] * np.sin(angle), color="gray", linewidth=1, label="Hertz" if load == table[0, 0] else None)
        axes.plot(x, pressure, ".", markersize=4, label=f"load {load:g}")
    reach = 1.6 * table[:, 1].max()
    axes.set(xlabel="x / radius", ylabel="pressure", xlim=(-reach, reach), title="Two cylinders, pressed together")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def draw_suite(paths: list[str]) -> Figure:
    """Each case's time over that of its faster peer in the same run. Of several runs, the least favourable one counts."""
    worst: dict[str, tuple[float, str, bool]] = {}
    for path in paths:
        run = [row for row in csv.DictReader(Path(path).read_text().splitlines()) if row["status"] == "ok"]
        for ours in (row for row in run if row["solver"] == "bdd"):
            case = ours["case"]
            for peer in (row for row in run if row["case"] == case and row["solver"] in ("gamg", "mumps")):
                bar = (float(ours["seconds"]) / float(peer["seconds"]), f"{case} ({peer['solver'].upper()})", ours["iterations"] == "1")
                worst[case] = max(bar, worst.get(case, bar))
    bars = sorted(worst.values(), reverse=True)
    figure = Figure(figsize=(7, 5), dpi=100, layout="constrained")
    axes = figure.subplots()
    for direct, label in ((False, "iterative"), (True, "direct")):
        places = [k for k, bar in enumerate(bars) if bar[2] == direct]
        axes.bar_label(axes.barh(places, [bars[k][0] for k in places], label=label), fmt="%.2f", padding=2)
    axes.axvline(1, color="gray", linewidth=1)
    axes.set_yticks(range(len(bars)), [bar[1] for bar in bars])
    axes.set(xlabel="time of bdd over that of the faster peer")
    axes.margins(x=0.1, y=0.01)
    axes.legend(title="bdd has chosen")
    return figure


def save(figure: Figure, path: str) -> None:
    """With a palette, which keeps the file small enough for the repository."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize(256, method=Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


if __name__ == "__main__":
    drawings = {"demo": draw_demo, "convergence": draw_convergence, "hertz": draw_hertz, "suite": draw_suite}
    if len(sys.argv) < 4 or sys.argv[1] not in drawings:
        sys.exit(__doc__)
    save(drawings[sys.argv[1]](sys.argv[3:]), sys.argv[2])
