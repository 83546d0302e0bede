"""Side-chain placement: RDIS against CG, and the sweep of epsilon (the paper's figures 4 and 5).

The energy is our stand-in for Friesen and Domingos's: see rdis_protein_energy.py.

Run: python -m examples.papers.rdis_side_chains [FILE ...] [--full] [--plot side_chains.png]
"""

from pathlib import Path

import numpy as np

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
from examples.papers.rdis_files import DATA, DataError, read_protein
from examples.papers.rdis_protein_energy import SideChains

METHODS = {
    "default, eps 1": bnb.RDIS(epsilon=1),
    "RDIS, eps 1": bnb.RDIS(epsilon=1, small_pieces=False),
    "RDIS, eps 2": bnb.RDIS(epsilon=2, small_pieces=False),
    "CG": Descent(),
    "BCD-CG": Descent(blocks=5),
}
_PROTEINS = ("1A8O", "1HPX", "2XHE", "7DDO")


def load(path):
    energy = SideChains(read_protein(path))
    if not len(energy.depth):
        raise DataError(f"{path}: no side chain has an angle to turn and an atom to meet")
    return energy


def sweep(energy, start, epsilons, restarts, seed):
    """Print and return rows of (epsilon, CPU time, least energy) for RDIS-NRR, as in the paper."""
    rows = []
    for epsilon in epsilons:
        method = bnb.RDIS(epsilon=epsilon, inner_restarts=False, passes=restarts)
        seconds, value = trace(energy, energy.bounds, start, method, seed=seed)[-1]
        print(f"  {f'epsilon {epsilon:g}':<16}{value:>16,.1f} in {seconds:.1f} s", flush=True)
        rows.append((epsilon, seconds, value))
    return np.array(rows)


def plot_sweep(rows, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.4, 2.6), layout="constrained")
    panels = figure.subplots(1, 2)
    for axes, values, label in zip(
        panels, rows.T[1:], ("CPU seconds", "least energy"), strict=True
    ):
        axes.plot([f"{epsilon:g}" for epsilon in rows[:, 0]], values, "o-")
        axes.set(xlabel="epsilon", ylabel=label)
    panels[0].set_ylim(0)
    figure.savefig(path, dpi=80)


def main(argv=None):
    parser = make_parser(__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="PDB files; the first gets the sweep")
    options = parser.parse_args(argv)
    names = _PROTEINS if options.full else _PROTEINS[:1]
    paths = options.files or [DATA / "pdb" / f"{name}.pdb" for name in names]
    energies = [load(path) for path in paths]
    warm_up()
    races, starts = {}, []
    for path, energy in zip(paths, energies, strict=True):
        n, title = len(energy.bounds), f"{path.stem}, {len(energy.bounds):,} angles"
        print(f"{title}, {energy.n_residues} residues, {len(energy.depth):,} pairs of atoms")
        print(f"  {'as in the file':<16}{energy(np.zeros(n)):>16,.1f}")
        starts.append(np.random.default_rng(options.seed).uniform(*energy.bounds.T))
        seconds = options.seconds or (np.ceil(0.4 * np.sqrt(n)) if options.full else 0.7)
        races[title] = race(energy, energy.bounds, starts[-1], METHODS, seconds, options.seed)
    epsilons, restarts = ((0, 0.1, 1, 2, 10, 1e3, 1e4), 20) if options.full else ((0, 2), 1)
    print(f"{paths[0].stem}, RDIS-NRR, restarts: {restarts}")
    rows = sweep(energies[0], starts[0], epsilons, restarts, options.seed)
    if options.plot:
        plot_races(races, options.plot, "least energy (kcal/mol)")
        plot_sweep(rows, options.plot.with_stem(f"{options.plot.stem}-epsilon"))
    return races, rows


if __name__ == "__main__":
    run_script(main)
