"""The 4D rules, a codon at a time, on rows of text whose first is the reference."""

FOURFOLD = {"AC", "CC", "CG", "CT", "GC", "GG", "GT", "TC"}
COMPLEMENT = str.maketrans("ACGT", "TGCA")


def fourfold_sites(rows, transcripts, relaxed):
    """{position: column as text}. A transcript is (strand, ascending blocks), and starts with a whole codon."""
    columns = [column for column, letter in enumerate(rows[0]) if letter != "-"]
    sites = {}
    for strand, blocks in sorted(transcripts):
        positions = [position for start, end in blocks for position in range(start, end)]
        positions = positions if strand == "+" else positions[::-1]
        for codon in zip(positions[::3], positions[1::3], positions[2::3], strict=False):
            if abs(codon[2] - codon[0]) != 2:
                continue
            own = [columns[position] for position in codon]
            inserted = set(range(min(own), max(own))).difference(own)
            texts = ["".join(row[column] for column in own) for row in rows]
            texts = texts if strand == "+" else [text.translate(COMPLEMENT) for text in texts]
            if texts[0][:2] not in FOURFOLD or texts[0][2] == "N":
                continue
            breaks = [
                "-" in text
                or any(row[column] in "ACGT" for column in inserted)
                or any(text[place] not in (texts[0][place], "N") for place in (0, 1))
                for text, row in zip(texts, rows, strict=True)
            ]
            if relaxed or not any(breaks):
                column = "".join("N" if broken else text[2] for text, broken in zip(texts, breaks, strict=True))
                sites.setdefault(codon[2], column)
    return sites
