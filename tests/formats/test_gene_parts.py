"""The same genes give the same annotation classes in every format."""

import numpy as np
import pytest

from conscan.calibrate.classes import STRIDE, gene_classes
from conscan.formats.annotation import read_coding
from conscan.formats.gene_parts import read_gene_parts

SIZES = {"chr0": 5, "chr1": 40}
# A gene on each strand, the second with a codon across its intron, and a non-coding gene.
EXPECTED = ".ff123ii123tt..t3213213iii21ff..nninn..."
LETTERS = {"CDS1": "1", "CDS2": "2", "CDS3": "3", "5'UTR": "f", "3'UTR": "t", "intron": "i", "intergenic": "."}
LETTERS["non-coding exon"] = "n"


def gff(rows, attribute):
    return "".join(
        f"1\tx\t{kind}\t{a + 1}\t{b}\t.\t{strand}\t.\t{attribute % name}\n" for name, strand, kind, a, b in rows
    )


EXONS = [("p", "+", "exon", 1, 6), ("p", "+", "exon", 8, 13), ("m", "-", "exon", 15, 23), ("m", "-", "exon", 26, 30)]
NONCODING = [("n", "+", "exon", 32, 34), ("n", "+", "exon", 35, 37)]
CDS = [("p", "+", "CDS", 3, 6), ("p", "+", "CDS", 8, 11), ("m", "-", "CDS", 16, 23), ("m", "-", "CDS", 26, 28)]
UTRS = [("p", "+", "five_prime_UTR", 1, 3), ("p", "+", "three_prime_UTR", 11, 13)]
UTRS += [("m", "-", "3UTR", 15, 16), ("m", "-", "5UTR", 28, 30)]
FILES = {
    "gtf": gff(EXONS + NONCODING + CDS, 'gene_id "g"; transcript_id "%s";'),
    "gff3 without exons": gff(UTRS + NONCODING + CDS, "Parent=%s"),
    "jgi": gff(EXONS + NONCODING, 'name "%s"; transcriptId 1')
    + gff(CDS, 'name "%s"').replace("\n", "; exonNumber 1\n"),
    "genePred": "p\tchr1\t+\t1\t13\t3\t11\t2\t1,8,\t6,13,\nm\tchr1\t-\t15\t30\t16\t28\t2\t15,26,\t23,30,\n"
    "n\tchr1\t+\t32\t37\t37\t37\t2\t32,35,\t34,37,\n",
    "bed12": "chr1\t1\t13\tp\t0\t+\t3\t11\t0\t2\t5,5,\t0,7,\nchr1\t15\t30\tm\t0\t-\t16\t28\t0\t2\t8,4,\t0,11,\n"
    "chr1\t32\t37\tn\t0\t+\t32\t32\t0\t2\t2,2,\t0,3,\n",
}


@pytest.mark.parametrize("kind", FILES)
def test_every_base_has_its_one_class(tmp_path, kind):
    path = tmp_path / "genes"
    path.write_text(FILES[kind])
    classes = gene_classes(read_coding(path, SIZES), read_gene_parts(path, SIZES), {"chr0": 0, "chr1": 1})
    for start in (0, 4):
        masks = {name: members.mask(STRIDE + start, STRIDE + 40) for name, members in classes.items()}
        found = ["".join(letter for name, letter in LETTERS.items() if masks[name][at]) for at in range(40 - start)]
        assert found == list(EXPECTED[start:])
        assert np.array_equal(masks["CDS"], [letter in "123" for letter in found])
