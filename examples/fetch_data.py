"""Download the public data sets that the tests and examples read. docs/data.md describes them.

INTERVALAD_DATA=FOLDER python -m examples.fetch_data [SET ...] [--list]
"""

import argparse
import gzip
import http.client
import io
import os
import sys
import urllib.request
from pathlib import Path

import numpy as np

ITF1788 = """
    abs_rev atan2 ieee1788-constructors ieee1788-exceptions libieeep1788_bool
    libieeep1788_cancel libieeep1788_class libieeep1788_elem libieeep1788_mul_rev
    libieeep1788_num libieeep1788_overlap libieeep1788_rec_bool libieeep1788_reduction
    libieeep1788_rev libieeep1788_set pow_rev
"""
NIST = """
    BoxBOD Chwirut2 DanWood Eckerle4 Gauss2 Lanczos3 MGH09 MGH10 MGH17 Misra1a Rat42 Rat43
    Thurber
"""
MINLPLIB = """
    abel autocorr_bern20-05 autocorr_bern25-06 autocorr_bern40-05 batch0812 bayes2_50 chem
    clay0203m clay0303h clay0305m cvxnonsep_normcon30 cvxnonsep_nsig40 cvxnonsep_psig20
    cvxnonsep_psig40r du-opt5 edgecross10-040 edgecross10-080 edgecross14-058 enpro48pb ex1223
    ex1225 ex1252 ex1264 ex1266 ex14_1_8 ex14_2_3 ex14_2_7 ex2_1_10 ex2_1_5 ex2_1_9 ex3_1_4
    ex4_1_2 ex4_1_7 ex5_2_2_case2 ex5_4_2 ex7_2_1 ex7_3_2 ex8_2_4b ex9_1_5 ex9_2_4 ex9_2_8
    fdesign10 flay02m flay05m fo7_ar2_1 fo8 fo8_ar4_1 fo9_ar4_1 gbd genpooling_lee2
    graphpart_2g-0044-1601 graphpart_2g-0088-0088 graphpart_2pm-0077-0777 graphpart_3g-0333-0333
    graphpart_3pm-0234-0234 graphpart_3pm-0344-0344 graphpart_clique-40 harker hmittelman
    hybriddynamic_var jit1 kall_circlesrectangles_c1r11 kall_congruentcircles_c42
    kall_congruentcircles_c63 kall_diffcircles_5a kall_diffcircles_8 lip m7_ar25_1 m7_ar5_1
    mathopt5_7 meanvarx no7_ar3_1 nous2 nvs04 nvs08 nvs12 nvs16 nvs24 o7_ar5_1 otpop
    pooling_adhya1pq pooling_adhya2stp pooling_adhya3tp pooling_bental4pq pooling_bental5stp
    pooling_foulds2tp pooling_haverly2pq pooling_haverly3stp pooling_rt2tp prob06 procsel qp3
    rbrock sep1 slay05m smallinvDAXr1b010-011 smallinvDAXr1b150-165 smallinvDAXr2b050-055
    smallinvDAXr3b010-011 smallinvDAXr3b150-165 smallinvDAXr4b050-055 smallinvDAXr5b010-011
    smallinvDAXr5b150-165 smallinvSNPr1b050-055 smallinvSNPr2b010-011 smallinvSNPr2b150-165
    smallinvSNPr3b050-055 smallinvSNPr4b010-011 smallinvSNPr4b150-165 smallinvSNPr5b050-055
    spectra2 sporttournament12 sporttournament20 sssd08-04persp sssd15-06 sssd20-04 st_bpk1
    st_bsj3 st_cqpjk2 st_e04 st_e08 st_e13 st_e17 st_e22 st_e26 st_e30 st_e34 st_e40 st_fp7b
    st_fp8 st_glmp_kk90 st_glmp_ss2 st_jcbpaf2 st_miqp2 st_pan1 st_ph12 st_ph2 st_qpc-m0
    st_qpc-m3c st_qpk3 st_rv3 st_test1 st_test5 st_testgr3 supplychainp1_020306 syn05m02h
    syn05m04m syn10m02m syn15m02m synthes1 tln2 tloss tricp wastewater02m2 wastewater05m2
    waterno2_01
"""
GITHUB = "https://raw.githubusercontent.com"
MINLPLIB_SITE = "https://www.minlplib.org"
USPS_SITE = "https://hastie.su.domains/ElemStatLearn/datasets"


def copies(folder, address, names, suffix):
    return {f"{folder}/{name}{suffix}": [f"{address}/{name}{suffix}"] for name in names.split()}


# For each file in the data folder, the addresses of what it is made from.
SOURCES = {
    **copies("itf1788", f"{GITHUB}/oheim/ITF1788/b6ee1e24d209/itl", ITF1788, ".itl"),
    **copies("nist-strd", f"{GITHUB}/lmfit/lmfit-py/fe389bbbd1fe/NIST_STRD", NIST, ".dat"),
    **copies("minlplib", f"{MINLPLIB_SITE}/nl", MINLPLIB, ".nl"),
    "minlplib/optima.csv": [f"{MINLPLIB_SITE}/minlplib.solu"],
    **copies("nl-format", f"{MINLPLIB_SITE}/nl", "alan ex1224 nvs01 st_e38", ".nl"),
    **copies(
        "nl-format",
        f"{GITHUB}/ibex-team/ibex-lib/65ed5877c166/benchs/optim/coconutbenchmark-library2",
        "hs070 hs100 hs107 hs114 pentagon polak1",
        ".nl",
    ),
    **copies(
        "nl-format",
        f"{GITHUB}/jkitchin/discopt/09b94fd1afbc/python/tests/data/binary_nl",
        "st_miqp5_bin st_miqp5_text",
        ".nl",
    ),
    **copies(
        "pdb", f"{GITHUB}/biopython/biopython/8b4d499f0e42/Tests/PDB", "1A8O 2XHE 7DDO", ".pdb"
    ),
    **copies("pdb", f"{GITHUB}/jensengroup/propka/3ac48fd17f24/tests/pdb", "1HPX", ".pdb"),
    "ladybug-49-7776.txt": [f"{GITHUB}/leeggion/bundle_adjustment/0072a0a079c5/data/ladybug.txt"],
    "letter-recognition.data": [
        f"{GITHUB}/davidgasquez/letter-recognition/f93744cb7bb8/letter-recognition.data"
    ],
    "usps.npz": [f"{USPS_SITE}/zip.train.gz", f"{USPS_SITE}/zip.test.gz"],
}


def optima_table(solu):
    """A proven optimum is on a line `=opt= name value`."""
    lines = [line.split() for line in solu.decode().splitlines()]
    rows = [f"{words[1]},{words[2]}\n" for words in lines if words[:1] == ["=opt="]]
    if not rows:
        raise ValueError("it lists no optimum")
    return "".join(["name,optimum\n", *rows]).encode()


def usps_arrays(train, test):
    """Each line has a digit, and then its pixels."""
    arrays, file = {}, io.BytesIO()
    for part, packed in (("train", train), ("test", test)):
        table = np.loadtxt(io.BytesIO(gzip.decompress(packed)))
        arrays |= {f"X_{part}": table[:, 1:], f"y_{part}": table[:, 0].astype(np.uint8)}
    np.savez_compressed(file, **arrays)
    return file.getvalue()


CONVERSIONS = {"optima.csv": optima_table, "usps.npz": usps_arrays}


def download(address):
    with urllib.request.urlopen(address, timeout=60) as response:
        return response.read()


def fetch(path, addresses):
    content = CONVERSIONS.get(path.name, bytes)(*map(download, addresses))
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".part")  # so that an interrupted run leaves no half of a file
    partial.write_bytes(content)
    partial.replace(path)


def main(argv=None, sources=SOURCES):
    known = list(dict.fromkeys(name.partition("/")[0] for name in sources))
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sets", nargs="*", help=f"any of {', '.join(known)} (default: all)")
    parser.add_argument("--list", action="store_true", help="only print each file's addresses")
    arguments = parser.parse_args(argv)
    if unknown := set(arguments.sets) - set(known):
        parser.error(f"there is no set {min(unknown)!r}; the sets are {', '.join(known)}")
    wanted = [name for name in sources if name.partition("/")[0] in (arguments.sets or known)]
    if arguments.list:
        for name in wanted:
            print(name, *sources[name])
        return 0
    if not (folder := os.environ.get("INTERVALAD_DATA")):
        parser.error("set INTERVALAD_DATA to the folder that is to hold the data")
    failures = []
    for name in wanted:
        if not (path := Path(folder, name)).exists():
            print(name, flush=True)
            try:
                fetch(path, sources[name])
            except (OSError, EOFError, ValueError, http.client.HTTPException) as error:
                failures.append(f"{name} is missing: {error}, from {' and '.join(sources[name])}")
    print(
        *failures, f"{len(wanted) - len(failures)} of {len(wanted)} files are in {folder}", sep="\n"
    )
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
