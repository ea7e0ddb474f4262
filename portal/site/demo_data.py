"""Made-up data files for the demo."""

import random
from pathlib import Path

READ_LENGTH = 100


def write_bam(path: Path) -> None:
    """Reads from three well covered stretches of a short chromosome."""
    import pysam

    chance = random.Random(0)  # noqa: S311 (no secret)
    genome = "".join(chance.choices("ACGT", k=20_000))
    centres = chance.choices([4_000, 9_000, 15_000], weights=[2, 5, 3], k=3_000)
    starts = sorted(round(chance.gauss(centre, 600)) for centre in centres)
    header = {"HD": {"VN": "1.6", "SO": "coordinate"}, "SQ": [{"SN": "chr1", "LN": len(genome)}]}
    path.parent.mkdir(parents=True, exist_ok=True)
    with pysam.AlignmentFile(str(path), "wb", header=header) as bam:
        for number, start in enumerate(starts):
            bases = genome[start : start + READ_LENGTH]
            line = f"r{number}\t0\tchr1\t{start + 1}\t60\t{READ_LENGTH}M\t*\t0\t0\t{bases}\t*"
            bam.write(pysam.AlignedSegment.fromstring(line, bam.header))
