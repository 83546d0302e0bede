"""The quick defaults of the RDIS examples, their models and their readers."""

import bz2
import gzip

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import bnb
from examples.papers import (
    rdis_bundle_adjustment,
    rdis_in_auto,
    rdis_side_chains,
    rdis_sinusoid,
    rdis_threads,
)
from examples.papers.rdis_files import DataError, read_protein, read_scene
from examples.papers.rdis_protein_energy import SideChains

SCENE = "2 1 2\n0 0 -3.5e+01 2.0e+01\n1 0 1.0e+01 4.0e+00\n" + "1.2500e-01\n" * 20 + "7.5000e-01\n"
# A serine beside a glycine, written by a language model.
PROTEIN = """\
HEADER    SAMPLE
ATOM      1  N   SER A   1      -0.525   1.362   0.000  1.00  0.00           N
ATOM      2  CA  SER A   1       0.000   0.000   0.000  1.00  0.00           C
ATOM      3  C   SER A   1       1.520   0.000   0.000  1.00  0.00           C
ATOM      4  O   SER A   1       2.153   1.061   0.000  1.00  0.00           O
ATOM      5  CB  SER A   1      -0.507  -0.774  -1.206  1.00  0.00           C
ATOM      6  OG  SER A   1      -1.924  -0.823  -1.216  1.00  0.00           O
ATOM      7  N   GLY A   2       2.116  -1.189   0.000  1.00  0.00           N
ATOM      8  CA  GLY A   2       3.571  -1.318   0.000  1.00  0.00           C
END
"""


def finals(traces):
    return {name: rows[-1, 1] for name, rows in traces.items()}


def test_the_sinusoid_has_the_papers_terms():
    for arity, count in ((4, 16372), (12, 30036)):
        f, bounds = rdis_sinusoid.sinusoid(11, arity=arity)
        result = bnb.minimize(f, bounds, method=bnb.RDIS(passes=0))
        assert len(bounds) == 4095 and result.structure.startswith(f"terms: {count},")


def test_the_sinusoid_example(tmp_path):
    pytest.importorskip("matplotlib")
    (traces,) = rdis_sinusoid.main(["--plot", str(tmp_path / "race.png")]).values()
    values = finals(traces)
    assert values["RDIS"] < min(values["CG"], values["BCD-CG"])
    assert (tmp_path / "race.png").read_bytes().startswith(b"\x89PNG")


def test_the_bundle_adjustment_example(data_folder):
    path = data_folder / "ladybug-49-7776.txt"
    f, start = rdis_bundle_adjustment.bundle_adjustment(read_scene(path))
    assert len(start) == 23769 and f(start) == pytest.approx(850912.46, abs=0.01)
    from_file, from_random = rdis_bundle_adjustment.main([str(path)]).values()
    assert finals(from_file)["RDIS"] <= finals(from_file)["SciPy"]
    assert from_random["RDIS"][-1, 1] < from_random["RDIS"][0, 1]


def test_the_side_chain_example(data_folder):
    pytest.importorskip("gemmi")
    races, sweep = rdis_side_chains.main([str(data_folder / "pdb" / "1A8O.pdb")])
    (traces,) = races.values()
    assert len(traces) == 5 and len(sweep) == 2
    assert (sweep[:, 2] < traces["CG"][0, 1] / 10).all()


def test_threads_do_not_change_the_result():
    (*_, alone), (*_, shared) = rdis_threads.main([]).values()
    assert alone == shared


def test_the_example_of_rdis_in_auto():
    with_rdis, without = rdis_in_auto.main([]).values()
    assert "RDIS" in with_rdis.structure and "RDIS" not in without.structure
    assert max(with_rdis.lower, without.lower) <= min(with_rdis.upper, without.upper)


def test_a_turn_changes_one_torsion_angle_and_no_bond(data_folder):
    gemmi = pytest.importorskip("gemmi")
    model = read_protein(data_folder / "pdb" / "1A8O.pdb")
    energy = SideChains(model)
    names = [(residue.name, atom.name) for chain in model for residue in chain for atom in residue]
    tip = names.index(("LYS", "NZ"))
    path = [names.index(("LYS", name)) for name in ("N", "CA", "CB", "CG", "CD", "CE", "NZ")]
    angles = np.random.default_rng(0).uniform(-3, 3, len(energy.bounds))

    def geometry(places):
        points = [gemmi.Position(*place) for place in places[path]]
        torsions = [gemmi.calculate_dihedral(*points[k : k + 4]) for k in range(4)]
        return np.array(torsions), np.linalg.norm(np.diff(places[path], axis=0), axis=1)

    (before, bonds), (after, new_bonds) = map(geometry, (energy.positions, energy.place(angles)))
    assert new_bonds == pytest.approx(bonds)
    assert np.exp(1j * (after - before)) == pytest.approx(
        np.exp(1j * angles[energy.turned_by[:, tip]])
    )


def test_the_energy_of_one_serine(tmp_path):
    pytest.importorskip("gemmi")
    (tmp_path / "a.pdb").write_text(PROTEIN)
    energy = SideChains(read_protein(tmp_path / "a.pdb"))
    places = energy.positions
    turn = Rotation.from_rotvec(2 * places[4] / np.linalg.norm(places[4]))
    # OG is over three bonds from O and from the glycine's N and CA.
    distances = np.linalg.norm(turn.apply(places[5]) - places[[3, 6, 7]], axis=1)
    ratios = (1.55 + np.array([1.55, 1.75, 2.0])) / distances
    expected = np.sqrt(0.1591 * np.array([0.1591, 0.2384, 0.12])) @ (ratios**12 - 2 * ratios**6)
    assert energy(np.array([2.0])) == pytest.approx(expected)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: (text + "\n\n").encode("utf-16"),
        lambda text: text.rstrip().encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: bz2.compress(text.encode()),
    ],
    ids=["windows", "utf-16", "no-last-newline", "gzip", "bzip2"],
)
def test_files_are_read_however_they_were_saved(save, tmp_path):
    pytest.importorskip("gemmi")
    (tmp_path / "a.txt").write_bytes(save(SCENE))
    (tmp_path / "a.pdb").write_bytes(save(PROTEIN))
    scene = read_scene(tmp_path / "a.txt")
    assert scene.pixels.tolist() == [[-35, 20], [10, 4]] and scene.points[0, 2] == 0.75
    assert read_protein(tmp_path / "a.pdb")[0][1][1].pos.tolist() == [3.571, -1.318, 0]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_scene, "", "line 1: expected the counts"),
        (read_scene, SCENE.replace("2 1 2", "2 1"), "line 1: expected the counts"),
        (read_scene, SCENE.replace("\n1 0", "\n2 0"), r"line 3: expected a camera \(0 to 1\)"),
        (read_scene, SCENE.replace("-3.5", "-3,5"), "line 2: expected"),
        (read_scene, SCENE.replace("7.5000e-01", "nan"), "line 24: expected a finite number"),
        (read_scene, SCENE[:36], "line 3: expected"),
        (read_scene, SCENE[:-22], "line 22: the file is cut off"),
        (read_scene, SCENE[:-5], "line 24: the file seems cut off"),
        (read_scene, SCENE + "1\n", "line 25: more data"),
        (read_protein, PROTEIN[:-4], "line 9: the file is cut off"),
        (read_protein, PROTEIN[:-40], "line 9: expected x, y and z"),
        (read_protein, PROTEIN.replace("1.520", "1.5x0"), "line 4: expected x, y and z"),
        (read_protein, PROTEIN.replace("OG  SER", "OG SER"), "line 7: expected x, y and z"),
        (read_protein, PROTEIN.replace("OG  SER", "    SER"), "line 7: expected the atom's name"),
        (read_protein, PROTEIN.replace("ATOM      2", "AT0M      2"), "line 3: expected ATOM"),
        (read_protein, PROTEIN.replace("C\n", "C\0\n"), "line 3: column 79"),
        (read_protein, "", "line 1: the file is empty"),
        (read_protein, "HEADER\nEND\n", "line 2: .* without an ATOM"),
    ],
    ids=lambda value: value[:8] if str(value).startswith("line") else "",
)
def test_a_bad_file_is_refused_with_its_line(read, text, message, tmp_path):
    if read is read_protein:
        pytest.importorskip("gemmi")
    (tmp_path / "data").write_text(text)
    with pytest.raises(DataError, match=f"data, {message}"):
        read(tmp_path / "data")


def test_a_missing_file_or_a_damaged_archive_is_named(tmp_path):
    with pytest.raises(DataError, match="INTERVALAD_DATA"):
        read_scene(tmp_path / "absent.txt")
    (tmp_path / "a.gz").write_bytes(gzip.compress(SCENE.encode())[:-9])
    with pytest.raises(DataError, match="archive is cut off"):
        read_scene(tmp_path / "a.gz")
