"""Prints results as rows of Markdown tables, each as soon as it is measured."""

import sys


def note(text: str) -> None:
    print(f"… {text}", file=sys.stderr, flush=True)


def table(title: str, *headings: str) -> None:
    print(f"\n## {title}\n")
    row(*headings)
    row(*["---"] * len(headings))


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def compared(work: str, baseline: float, product: float, unit: str, goal: float | None) -> None:
    ratio = product / baseline if unit == "req/s" else baseline / product
    verdict = "None" if goal is None else f"{goal}×" if ratio >= goal else f"{goal}×, missed"
    row(work, figure(baseline, unit), figure(product, unit), f"{ratio:.1f}×", verdict)


def figure(value: float, unit: str) -> str:
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f} {unit}"
