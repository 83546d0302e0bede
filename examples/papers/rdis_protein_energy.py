"""The energy of a protein's side chains on a fixed backbone, as a plain NumPy function.

It is our stand-in for Friesen and Domingos's energy, which they took from Rosetta: a Lennard-Jones
term for each pair of heavy atoms, and nothing else. It is a test problem, not a protein model.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

# For each residue, the atoms along its rotatable bonds, after CA and CB.
_AXES = {
    **dict.fromkeys(["SER", "CYS", "THR", "VAL"], ()),
    **dict.fromkeys(["LEU", "ASP", "ASN", "PHE", "TYR", "TRP", "HIS"], ("CG",)),
    **dict.fromkeys(["GLU", "GLN"], ("CG", "CD")),
    "ILE": ("CG1",),
    "MET": ("CG", "SD"),
    "MSE": ("CG", "SE"),
    "LYS": ("CG", "CD", "CE"),
    "ARG": ("CG", "CD", "NE"),
}
# An atom's radius in angstrom and well depth in kcal/mol. Other elements count as sulphur.
_ELEMENTS = {"C": (2.0, 0.12), "N": (1.75, 0.2384), "O": (1.55, 0.1591), "S": (1.9, 0.16)}
_KNEE = 0.6  # of the contact distance; below it the energy is linear
_SAMPLES = 200


class SideChains:
    """Called with the torsion angles, as turns away from the file's, it returns the energy."""

    def __init__(self, model):
        residues = [residue for chain in model for residue in chain]
        atoms = [atom for residue in residues for atom in residue]
        self.n_residues = len(residues)
        self.positions = np.array([atom.pos.tolist() for atom in atoms])
        owners = np.repeat(np.arange(len(residues)), [len(residue) for residue in residues])
        kinds = [_ELEMENTS.get(atom.element.name, _ELEMENTS["S"]) for atom in atoms]
        radii, depths = np.array(kinds).T
        bonds = _bonds(self.positions, np.array([atom.element.covalent_r for atom in atoms]))
        self._find_angles(residues, owners, bonds)
        self.pairs = first, second = self._find_pairs(radii, bonds)
        self.contact = radii[first] + radii[second]
        self.depth = np.sqrt(depths[first] * depths[second])
        self.bounds = np.tile([-np.pi, np.pi], (len(self.axes), 1))

    def __call__(self, angles):
        positions = self.place(angles)
        distance2 = np.sum((positions[self.pairs[0]] - positions[self.pairs[1]]) ** 2, axis=1)
        ratio2 = distance2 / self.contact**2
        well = (1 / ratio2**3 - 1) ** 2 - 1
        height, slope = _KNEE**-12 - 2 * _KNEE**-6, 12 * (_KNEE**-7 - _KNEE**-13)
        wall = height + slope * (np.sqrt(ratio2) - _KNEE)
        return np.sum(self.depth * np.where(ratio2 > _KNEE**2, well, wall))

    def place(self, angles):
        """The atoms' positions. The outermost turn comes first, so the file's axes serve."""
        positions = self.positions + np.zeros_like(angles[:1])
        cos, sin = np.cos(angles)[:, None], np.sin(angles)[:, None]
        for turns in self.turned_by[::-1]:
            atoms = np.flatnonzero(turns >= 0)
            turn = turns[atoms]
            axis, arm = self.axes[turn], positions[atoms] - self.pivots[turn]
            along = axis * np.sum(axis * arm, axis=1, keepdims=True)
            across = (arm - along) * cos[turn] + np.cross(axis, arm) * sin[turn]
            positions[atoms] = self.pivots[turn] + along + across
        return positions

    def _find_angles(self, residues, owners, bonds):
        """Set each angle's axis, and in `turned_by[k]` the k-th angle that moves each atom."""
        self.turned_by, ends, first = np.full((4, len(owners)), -1), [], 0
        starts, stops = bonds.nonzero()
        is_linked = np.zeros(len(owners), bool)
        is_linked[starts[owners[starts] != owners[stops]]] = True
        for residue in residues:
            numbers = {atom.name: first + k for k, atom in enumerate(residue)}
            first += len(residue)
            path = ("CA", "CB", *_AXES[residue.name]) if residue.name in _AXES else ()
            for k in range(len(path) - 1):
                # The second letter of a name counts the bonds from CA. SE stands in for SD.
                letters = "GDEZH"[k:]
                beyond = [n for name, n in numbers.items() if _remoteness(name) in letters]
                # A bridge such as a disulphide holds its side chains still.
                if not beyond or is_linked[beyond].any() or not {*path[k : k + 2]} <= {*numbers}:
                    break
                self.turned_by[k, beyond] = len(ends)
                ends.append((numbers[path[k]], numbers[path[k + 1]]))
        tails, self.pivots = self.positions[np.array(ends, int).reshape(-1, 2).T]
        self.axes = (self.pivots - tails) / np.linalg.norm(self.pivots - tails, axis=1)[:, None]

    def _find_pairs(self, radii, bonds):
        """Atoms over three bonds apart that move against each other, within balls that touch."""
        moving = np.flatnonzero(self.turned_by[0] >= 0)
        if not len(moving):
            return moving, moving
        draws = np.random.default_rng(0).uniform(-np.pi, np.pi, (_SAMPLES, len(self.axes)))
        places = np.array([self.place(angles) for angles in draws])
        centres = places.mean(axis=0)
        reach = radii + np.linalg.norm(places - centres, axis=2).max(axis=0)
        first, second = KDTree(centres).query_pairs(2 * reach.max(), output_type="ndarray").T
        distances = np.linalg.norm(centres[first] - centres[second], axis=1)
        keep = distances < reach[first] + reach[second]
        keep &= (self.turned_by[:, first] != self.turned_by[:, second]).any(axis=0)
        first, second = first[keep], second[keep]
        keep = ~(bonds @ bonds @ bonds)[first, second]
        return first[keep], second[keep]


def _remoteness(name):
    return "D" if name == "SE" else name[1:2] or "A"


def _bonds(positions, covalent_radii):
    """Which atoms are bonded, or the same."""
    first, second = KDTree(positions).query_pairs(2.8, output_type="ndarray").T
    distances = np.linalg.norm(positions[first] - positions[second], axis=1)
    bonded = distances < covalent_radii[first] + covalent_radii[second] + 0.4
    shape = (len(positions),) * 2
    bonds = sparse.csr_array((bonded, (first, second)), shape=shape)
    return (bonds + bonds.T + sparse.eye_array(len(positions), dtype=bool)).tocsr()
