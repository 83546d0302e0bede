"""Draw the search for the two global minima of the six-hump camel. Needs the `plot` extra.

python -m examples.draw_boxes [docs/images/boxes.png]
"""

import sys

import bnb


def camel(a, b):
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


if __name__ == "__main__":
    ax = bnb.plot.boxes(camel, {"a": (-3, 3), "b": (-2, 2)})
    ax.figure.set_size_inches(8, 4.2)
    path = sys.argv[1] if len(sys.argv) > 1 else "boxes.png"
    ax.figure.savefig(path, dpi=100)
    print(f"wrote {path}")
