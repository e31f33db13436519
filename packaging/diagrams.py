"""Draws the diagram of each model, as docs/figures/model-NAME.svg.

usage: python3 packaging/diagrams.py
"""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from pathlib import Path

FOLDER = Path(__file__).resolve().parent.parent / "docs/figures"
BOX_WIDTH, BOX_HEIGHT, GAP, MARGIN, TOP = 138, 96, 22, 8, 34
FILLS = {"linear": "#dcebf7", "nonlinear": "#fbe3d0", "trained or drawn from data": "#d9f0e4"}
LINEAR, NONLINEAR, TRAINED = FILLS


@dataclass(frozen=True)
class Step:
    layer: str
    kind: str
    title: str
    lines: str
    """Parted by bars."""


MODELS = {
    "cascade": [
        Step("layer 1", LINEAR, "opponent colour", "achromatic,|red-green,|yellow-blue"),
        Step("layer 1", NONLINEAR, "brightness", "a compressive|power of light"),
        Step("layer 2", NONLINEAR, "contrast", "difference from|the local mean,|over that mean"),
        Step("layer 3", LINEAR, "CSF", "contrast sensitivity|by frequency"),
        Step("layer 3", NONLINEAR, "masking", "divided by|local energy"),
        Step("layer 4", LINEAR, "pyramid", "steerable, with|4 scales and|4 orientations"),
        Step("layer 4", NONLINEAR, "normalization", "by neighbours in|space, orientation|and scale"),
    ],
    "observer": [
        Step("layer 1", LINEAR, "display", "pixels to cd/m²"),
        Step("layer 1", NONLINEAR, "cones", "L, M and S,|each compressed"),
        Step("layer 2", LINEAR, "sensitivity", "opponent colour,|and a CSF for each"),
        Step("layer 3", LINEAR, "pyramid", "steerable, with|4 orientations|at each scale"),
        Step("layer 3", NONLINEAR, "transducer", "a low slope at|faint contrast"),
        Step("layer 4", NONLINEAR, "masking", "divisive|normalization"),
        Step("two images", NONLINEAR, "pooling", "their difference to|a distance and|a visibility"),
    ],
    "wavelet": [
        Step("layer 1", NONLINEAR, "pixel values", "sRGB, then|Y, U and V"),
        Step("layer 1", LINEAR, "QMF wavelet", "4 scales and|3 orientations"),
        Step("layer 2", LINEAR, "gains", "contrast sensitivity|of each band"),
        Step("layer 2", NONLINEAR, "normalization", "by neighbours in|space and|orientation"),
    ],
    "hevs": [
        Step("restore only", LINEAR, "the eye", "blur, and|added noise"),
        Step("layer 1", LINEAR, "whitening", "flattens the|spectrum of|pixel values"),
        Step("layer 2", LINEAR, "retina", "centre-surround|nodes on a patch"),
        Step("layer 3", TRAINED, "V1", "a sparse code|over a learned|dictionary"),
    ],
    "hmax": [
        Step("optional", LINEAR, "retina", "averages that grow|with eccentricity"),
        Step("layer 1", NONLINEAR, "S1: simple cells", "Gabor filters,|normalized|and rectified"),
        Step("layer 2", NONLINEAR, "C1: complex cells", "maximum over|place and size"),
        Step("layer 3", TRAINED, "S2", "match to stored|prototypes"),
        Step("layer 4", NONLINEAR, "C2", "each prototype's|best match"),
    ],
    "population": [
        Step("currents", LINEAR, "encoders", "a random Gabor|for each neuron,|a gain and a bias"),
        Step("rates", NONLINEAR, "neurons", "leaky integrate-|and-fire"),
        Step("decoded", TRAINED, "decoders", "ridge regression|to a blur, an edge|filter or the like"),
    ],
}


def text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}"{attributes}>{escape(words)}</text>'


def box(step: Step, left: int) -> list[str]:
    middle, arrow_y = left + BOX_WIDTH / 2, TOP + BOX_HEIGHT / 2
    return [
        f'<path d="M{left - GAP} {arrow_y:g}H{left - 2}m-6 -4l6 4l-6 4" fill="none" stroke="#222"/>',
        f'<rect x="{left}" y="{TOP}" width="{BOX_WIDTH}" height="{BOX_HEIGHT}" rx="6" fill="{FILLS[step.kind]}" '
        'stroke="#555"/>',
        text(middle, TOP - 10, step.layer, ' fill="#555"'),
        text(middle, TOP + 22, step.title, ' font-weight="bold"'),
        *(text(middle, TOP + 44 + 17 * k, line) for k, line in enumerate(step.lines.split("|"))),
    ]


def diagram(steps: list[Step]) -> str:
    first_left, key_y = MARGIN + 46 + GAP, TOP + BOX_HEIGHT + 16
    width, height = first_left + len(steps) * (BOX_WIDTH + GAP) - GAP + MARGIN, key_y + 24
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        'font-family="Helvetica, Arial, sans-serif" font-size="13" text-anchor="middle" fill="#222">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        text(MARGIN + 20, TOP + BOX_HEIGHT / 2 + 4, "image"),
    ]
    for k, step in enumerate(steps):
        parts += box(step, first_left + k * (BOX_WIDTH + GAP))
    for k, kind in enumerate(kind for kind in FILLS if kind in {step.kind for step in steps}):
        left = first_left + 110 * k
        parts.append(f'<rect x="{left}" y="{key_y}" width="14" height="14" fill="{FILLS[kind]}" stroke="#555"/>')
        parts.append(text(left + 20, key_y + 12, kind, ' text-anchor="start"'))
    return "\n".join([*parts, "</svg>\n"])


if __name__ == "__main__":
    for name, steps in MODELS.items():
        (FOLDER / f"model-{name}.svg").write_text(diagram(steps))
