"""Draws the README's chart from the table of hot keys in docs/performance.md."""

import re
from pathlib import Path

_DOCS = Path(__file__).resolve().parents[2] / "docs"
_SERIES = {"1": ("no pipeline", "#2f6fb3"), "16": ("pipeline of 16", "#e08a1e")}
_LEFT, _TOP, _ROW, _BAR, _UNIT, _WIDTH = 100, 66, 30, 11, 270, 640


def _ratios(page: str) -> dict[str, dict[str, float]]:
    """By workload, then by the pipeline's depth."""
    section = page.partition("\n## Hot keys\n")[2].partition("\n#")[0]
    ratios: dict[str, dict[str, float]] = {}
    for name, depth, ratio in re.findall(r"^\| ([A-Z]+) \| (\d+) \|[^|]*\|[^|]*\| ([\d.]+) \|",
                                         section, re.MULTILINE):
        ratios.setdefault(name, {})[depth] = float(ratio)
    return ratios


def _text(x: float, y: float, text: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"{style}>{text}</text>'


def _bar(x: float, y: float, width: float, colour: str) -> str:
    return f'<rect x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" height="{_BAR}" fill="{colour}"/>'


def draw(page: str) -> str:
    ratios = _ratios(page)
    bottom = _TOP + _ROW * len(ratios)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{bottom + 26}" '
        'font-family="sans-serif" font-size="12" fill="#222">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        _text(12, 24, "Throughput on hot keys, as a ratio to Redis with its append-only file",
              ' font-size="14"'),
        f'<path d="M{_LEFT + _UNIT} {_TOP - 6}V{bottom}" stroke="#bbb"/>',
        _text(_LEFT + _UNIT, bottom + 16, "Redis", ' text-anchor="middle"')]
    for place, (depth, (label, colour)) in enumerate(_SERIES.items()):
        legend = _LEFT + 130 * place
        parts += [_bar(legend, 38, _BAR, colour), _text(legend + 16, 48, label)]
        for row, by_depth in enumerate(ratios.values()):
            y, width = _TOP + _ROW * row + (_BAR + 1) * place, _UNIT * by_depth[depth]
            parts += [_bar(_LEFT, y, width, colour),
                      _text(_LEFT + width + 4, y + 10, f"{by_depth[depth]:.2f}", ' font-size="11"')]
    parts += [_text(_LEFT - 8, _TOP + _ROW * row + 16, name, ' text-anchor="end"')
              for row, name in enumerate(ratios)]
    return "\n".join([*parts, "</svg>\n"])


if __name__ == "__main__":
    print(draw((_DOCS / "performance.md").read_text()), end="")
