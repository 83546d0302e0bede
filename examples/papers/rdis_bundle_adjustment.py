"""Bundle adjustment: RDIS against SciPy, then Friesen and Domingos's random starts (figure 2).

Run: python -m examples.papers.rdis_bundle_adjustment [FILE] [--full] [--plot bundle.png]
"""

import time
from pathlib import Path

import numpy as np
from scipy import optimize, sparse

import bnb
from examples.papers.rdis_comparison import (
    Descent,
    make_parser,
    plot_races,
    race,
    run_script,
    trace,
    warm_up,
)
from examples.papers.rdis_files import DATA, Scene, read_scene

METHODS = {
    "default RDIS": bnb.RDIS(),
    "RDIS": bnb.RDIS(small_pieces=False),
    "LM": Descent(),
    "BCD-LM": Descent(blocks=5),
}


def reprojection_errors(x, scene):
    """The predicted less the observed pixels, for cameras and points laid end to end in `x`."""
    cameras, points = x[: scene.cameras.size].reshape(-1, 9), x[scene.cameras.size :].reshape(-1, 3)
    # The tiny offset keeps the rotation's axis defined at the angle 0.
    angles = np.sqrt(np.sum(cameras[:, :3] ** 2, axis=1, keepdims=True) + 1e-30)
    axes = (cameras[:, :3] / angles)[scene.seen_by]
    cos, sin = np.cos(angles)[scene.seen_by], np.sin(angles)[scene.seen_by]
    cameras, points = cameras[scene.seen_by], points[scene.seen]
    along = np.sum(axes * points, axis=1, keepdims=True)
    moved = points * cos + np.cross(axes, points) * sin + axes * along * (1 - cos) + cameras[:, 3:6]
    plane = -moved[:, :2] / moved[:, 2:]
    radius2 = np.sum(plane**2, axis=1, keepdims=True)
    focal, k1, k2 = cameras[:, 6:7], cameras[:, 7:8], cameras[:, 8:]
    return focal * (1 + radius2 * (k1 + k2 * radius2)) * plane - scene.pixels


def bundle_adjustment(scene):
    """`(f, x)`: half the sum of squared errors, and the file's values."""
    values = np.concatenate([scene.cameras.ravel(), scene.points.ravel()])
    return lambda x: 0.5 * np.sum(reprojection_errors(x, scene) ** 2), values


def random_start_bounds(scene):
    """The box from which the paper's code draws its starts."""
    centres = scene.cameras * [0, 0, 0, 1, 1, 1, 1, 1, 1]
    radii = np.tile([np.pi] * 3 + [100] * 4 + [1e-4, 1e-6], len(centres))
    radii = np.concatenate([radii, np.full(scene.points.size, 100)])
    centres = np.concatenate([centres.ravel(), scene.points.ravel()])
    return np.column_stack([centres - radii, centres + radii])


def subset(scene, n_cameras, n_points):
    """The first cameras, and the first points that at least two of those see."""
    keep = scene.seen_by < n_cameras
    points = np.flatnonzero(np.bincount(scene.seen[keep], minlength=1) >= 2)[:n_points]
    keep &= np.isin(scene.seen, points)
    if not keep.any():
        return scene
    seen = np.searchsorted(points, scene.seen[keep])
    cameras = scene.cameras[:n_cameras]
    return Scene(cameras, scene.points[points], scene.seen_by[keep], seen, scene.pixels[keep])


def solve_with_scipy(scene, start):
    """Rows of (CPU time, cost) for `least_squares`, set up as in the SciPy Cookbook."""
    columns = np.hstack(
        [
            9 * scene.seen_by[:, None] + np.arange(9),
            scene.cameras.size + 3 * scene.seen[:, None] + np.arange(3),
        ]
    ).repeat(2, axis=0)
    entries = (np.ones(columns.size), columns.ravel(), np.arange(0, columns.size + 1, 12))
    pattern = sparse.csr_array(entries, shape=(len(columns), len(start)))
    rows, began = [], time.process_time()

    def errors(x):
        values = reprojection_errors(x, scene).ravel()
        rows.append((time.process_time() - began, 0.5 * values @ values))
        return values

    result = optimize.least_squares(errors, start, jac_sparsity=pattern, x_scale="jac", ftol=1e-4)
    rows.append((time.process_time() - began, result.cost))
    times, costs = np.array(rows).T
    return np.column_stack([times, np.fmin.accumulate(costs)])


def race_scipy(scene):
    """Both descend from the file's values, with no bounds, until their own rules stop them."""
    f, start = bundle_adjustment(scene)
    print(f"  {'at the start':<16}{f(start):>16,.1f}")
    ours = trace(f, [(None, None)] * len(start), start, bnb.RDIS(passes=0))
    print(f"  {'RDIS':<16}{ours[-1, 1]:>16,.1f} in {ours[-1, 0]:.1f} s{_peak_memory()}")
    theirs = solve_with_scipy(scene, start)
    print(f"  {'SciPy':<16}{theirs[-1, 1]:>16,.1f} in {theirs[-1, 0]:.1f} s")
    matched = ours[ours[:, 1] <= theirs[-1, 1], 0]
    if len(matched):
        print(f"  RDIS passed SciPy's cost after {matched[0]:.1f} s, recording included")
    return {"RDIS": ours, "SciPy": theirs}


def _peak_memory():
    status = Path("/proc/self/status")  # Linux only
    lines = status.read_text().splitlines() if status.exists() else []
    peaks = [int(line.split()[1]) for line in lines if line.startswith("VmHWM")]
    return f", peak memory {peaks[0] / 2**20:.2f} GiB" if peaks else ""


def main(argv=None):
    parser = make_parser(__doc__)
    parser.add_argument("file", nargs="?", type=Path, default=DATA / "ladybug-49-7776.txt")
    options = parser.parse_args(argv)
    whole = read_scene(options.file)
    # Cameras, points and seconds.
    sizes = [(5, 100, 2), (12, 500, 4), (25, 2000, 8), (49, 7776, 16)]
    scene, sizes = (whole, sizes) if options.full else (subset(whole, 5, 150), [(3, 30, 0.4)])
    warm_up()
    title = f"{scene.cameras.size + scene.points.size:,} variables, file's start"
    print(title)
    races = {title: race_scipy(scene)}
    for n_cameras, n_points, seconds in sizes:
        scene = subset(whole, n_cameras, n_points)
        f, bounds = bundle_adjustment(scene)[0], random_start_bounds(scene)
        title = f"{len(bounds):,} variables, random start"
        print(title)
        start = np.random.default_rng(options.seed).uniform(*bounds.T)
        races[title] = race(f, bounds, start, METHODS, options.seconds or seconds, options.seed)
    if options.plot:
        plot_races(races, options.plot, "least cost", scale="log")
    return races


if __name__ == "__main__":
    run_script(main)
