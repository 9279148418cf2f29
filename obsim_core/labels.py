"""Values of an axis as short text, for tables and figures."""

from collections.abc import Sequence

from obsim_core.errors import show_value


def short_labels(values: Sequence[object], digits: int = 4) -> list[str]:
    """`digits` digits or 24 characters, and more where that would not tell the values apart.

    A whole number keeps all its digits, and so does one short enough to have been typed.
    """

    def shortened(value: object, extra: int) -> str:
        if isinstance(value, float) and float(f"{value:g}") != value:
            kept = max(digits + extra, len(f"{value:.0f}") if abs(value) < 1e15 else 0)
            value = float(f"{value:.{kept}g}")
        return show_value(value, 24 * 2**extra)

    distinct = set(values)
    for extra in range(15):
        labels = {value: shortened(value, extra) for value in distinct}
        if len(set(labels.values())) == len(distinct):
            break
    return [labels[value] for value in values]
