"""Writing a coding transcript as GTF 2.2, whose CDS rows leave out the stop codon."""

import numpy as np


def format_gene(chrom: str, name: str, strand: str, exons: np.ndarray) -> str:
    """`exons` is (exons, 2), ascending and half-open, from the start codon to the stop codon. Neither is split."""

    def row(feature: str, start: int, end: int, frame: object = ".") -> str:
        attributes = f'gene_id "{name}";' + (f' transcript_id "{name}.1";' if feature != "gene" else "")
        return f"{chrom}\tconscan\t{feature}\t{start + 1}\t{end}\t.\t{strand}\t{frame}\t{attributes}\n"

    first, last = int(exons[0, 0]), int(exons[-1, 1])
    forward = strand == "+"
    low, high = (first, last - 3) if forward else (first + 3, last)
    rows = [row("gene", first, last), row("transcript", first, last)]
    coded = 0
    for start, end in exons.tolist()[:: 1 if forward else -1]:
        rows.append(row("exon", start, end))
        if max(start, low) < min(end, high):
            rows.append(row("CDS", max(start, low), min(end, high), -coded % 3))
        coded += end - start
    opening, closing = (first, last - 3) if forward else (last - 3, first)
    return "".join([*rows, row("start_codon", opening, opening + 3, 0), row("stop_codon", closing, closing + 3, 0)])
