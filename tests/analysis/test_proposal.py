"""What the samples' names suggest."""

import numpy as np
import pytest

from mzimpute._analysis.proposal import propose


def labels(text):
    return text and [None if word == "-" else word for word in text.split()]


@pytest.mark.parametrize(
    ("names", "groups", "batches"),
    [
        ("Ubi4_1 Ubi4_2 Ubi6_1 Ubi6_2 Ctrl_1 Ctrl_2", "Ubi4 Ubi4 Ubi6 Ubi6 Ctrl Ctrl", None),
        ("a1 a2 b1 b2", "a a b b", None),
        ("A1 A2 B1 B2 C1 C2", "A A B B C C", None),
        ("x_A_REP1_pos x_A_REP2_pos x_B_r1_pos x_B_r2_pos", "A A B B", None),
        ("d/WT-1.raw d/wt-2.raw d/KO-1.raw d/KO-2.raw", "WT WT KO KO", None),
        ("Hepa1.6_1 Hepa1.6_2 FL83B.1 FL83B.2", "Hepa1.6 Hepa1.6 FL83B FL83B", None),
        ("dose_10_1 dose_10_2 dose_100_1 dose_100_2", "dose_10 dose_10 dose_100 dose_100", None),
        ("001_WT_m7 002_KO_m3 003_KO_m9 004_WT_m1", "WT KO KO WT", None),
        ("WT_a WT_b KO_a KO_b", "WT WT KO KO", None),
        ("P1_pre P1_post P2_pre P2_post P3_pre P3_post", "pre post pre post pre post", None),
        ("M1_T0 M1_T1 M2_T0 M2_T1", "T0 T1 T0 T1", None),
        ("C10_A1 C10_A2 C10_B1 C10_B2 SVEC_C1 SVEC_C2", "C10 C10 C10 C10 SVEC SVEC", None),
        ("WT_1 WT_2 KO_1 KO_2 QC01 pool_c1 Std", "WT WT KO KO QC pool -", None),
        ("Plex1_WT_126 Plex1_KO_127N Plex2_KO_126 Plex2_WT_127N", "WT KO KO WT", "Plex1 Plex1 Plex2 Plex2"),
        ("set1_a_1 set1_a_2 set1_b_1 set2_a_1 set2_a_2 set2_b_1", "a a b a a b", "set1 set1 set1 set2 set2 set2"),
        ("Ubi4_rep1 Ubi4_rep2 Ubi6_rep1 Ubi6_rep2 C_rep1 C_rep2", "Ubi4 Ubi4 Ubi6 Ubi6 C C", None),
        ("batch_1_s1 batch_1_s2 batch_2_s3 batch_2_s4", None, "batch_1 batch_1 batch_2 batch_2"),
        ("B1_WT_1 B1_KO_1 B2_WT_2 B2_KO_2 B2_QC", "WT KO WT KO QC", "B1 B1 B2 B2 B2"),
        ("240105_WT_1 240105_KO_1 240212_WT_2 240212_KO_2", "WT KO WT KO", "240105 240105 240212 240212"),
        ("240105_WT_1 240105_WT_2 240212_KO_1 240212_KO_2", "WT WT KO KO", None),
        ("B1_1 B1_2 B2_1 B2_2", "B1 B1 B2 B2", None),
        ("QC_A_1 QC_A_2 QC_B_1 QC_B_2", "A A B B", None),
        ("S1 S2 S3 S4 S5 S6", None, None),
        ("Sample_1 Sample_2 Sample_3 QC_1 QC_2", None, None),
        ("101 102 201 202", None, None),
        ("liver heart lung brain", None, None),
        ("one", None, None),
        ("", None, None),
    ],
)
def test_groups_and_batches(names, groups, batches):
    assert propose(names.split()) == (labels(groups), labels(batches), None)


def test_blanks_are_in_no_group():
    blanks = ["Blank01", "ProcBlank", "blk_2", "solvent", "QC_blank"]
    proposal = propose([*blanks, "empty_vector_1", "empty_vector_2", "bulk_1", "bulk_2"])
    assert proposal.blanks == [True] * 5 + [False] * 4
    assert proposal.groups == [None] * 5 + ["empty_vector"] * 2 + ["bulk"] * 2


def test_any_names_get_an_entry_each_whatever_their_order():
    rng = np.random.default_rng(0)
    parts = ["", "_", ".", "1", "02", "B1", "WT", "ko", "rep", "QC", "blank", "plex", "240105", "127N", "\u00e9"]
    for _ in range(300):
        names = ["".join(rng.choice(parts, rng.integers(4))) for _ in range(rng.integers(1, 9))]
        for forth, back in zip(propose(names), propose(names[::-1]), strict=True):
            assert forth is None or len(forth) == len(names)
            assert str(forth).lower() == str(back and back[::-1]).lower()
