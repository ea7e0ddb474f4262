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


CONDITIONS = {
    f"{name}_{number}": name for name in ("control", "heat", "cold") for number in range(1, 5)
}


def expression_table() -> bytes:
    """1,500 genes on a linear scale, of which one in ten answers to heat or cold."""
    chance = random.Random(0)  # noqa: S311 (no secret)
    brightness = {sample: chance.gauss(0, 0.4) for sample in CONDITIONS}
    lines = ["\t".join(["gene", *CONDITIONS])]
    for number in range(1500):
        level = chance.gauss(8, 1.6)
        effects = {name: chance.gauss(0, 2) * (chance.random() < 0.05) for name in ("heat", "cold")}
        logs = (
            level + brightness[sample] + effects.get(name, 0) + chance.gauss(0, 0.25)
            for sample, name in CONDITIONS.items()
        )
        lines.append("\t".join([f"gene{number:04}", *(f"{2**each:.1f}" for each in logs)]))
    return "\n".join(lines).encode() + b"\n"
