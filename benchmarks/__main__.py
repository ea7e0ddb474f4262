import argparse
import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks import authorize, authzen, imports, pages, rig, samples, umbrella, workspace
from benchmarks.population import Population, populate
from benchmarks.rig import Instance, Load, Result


def _rights(folder: Path, options: argparse.Namespace) -> Iterator[Result]:
    instance = Instance.on_sqlite(folder / "large")
    if options.database_url:
        instance = Instance(instance.folder, options.database_url)
    large = populate(instance, options.grants)
    with instance.serving("floor") as floor_port, instance.serving("portal") as port:
        floor = Load(floor_port, ["/"])
        yield from authorize.measure(large, port, floor)
        yield from umbrella.measure(instance, port, floor)
        yield from authzen.measure(instance, large, port)
        # The other sizes would each need a database of their own.
        if not options.database_url:
            yield from _beside_smaller_ones(large, port)


def _beside_smaller_ones(large: Population, port: int) -> Iterator[Result]:
    small, medium = (
        populate(Instance.on_sqlite(large.instance.folder.with_name(name)), large.grants // part)
        for name, part in (("small", 100), ("medium", 10))
    )
    yield from imports.measure(medium, large)
    with small.instance.serving("portal") as small_port:
        yield from authorize.growth(small, small_port, large, port)
    with medium.instance.serving("portal") as medium_port:
        yield authorize.beside_casbin(medium, medium_port)
        yield from pages.measure(medium, medium_port, large, port)


def _on_sqlite(
    measure: Callable[[Instance, int], Iterator[Result]], folder: Path, _options: argparse.Namespace
) -> Iterator[Result]:
    instance = Instance.on_sqlite(folder)
    with instance.serving("portal") as port:
        yield from measure(instance, port)


# Each part has an instance of its own, and needs these programs.
PARTS: dict[str, tuple[Callable[[Path, argparse.Namespace], Iterator[Result]], list[str]]] = {
    "rights": (_rights, ["wrk"]),
    "samples": (partial(_on_sqlite, samples.measure), ["curl", "nginx", "samtools", "wrk"]),
    "workspace": (partial(_on_sqlite, workspace.measure), ["curl"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run benchmark")
    parser.add_argument("--only", choices=PARTS, action="append", help="run just this part")
    parser.add_argument("--grants", type=int, default=1_000_000, help="5,000 or more")
    parser.add_argument("--database-url", help="an empty database for the grants, not SQLite")
    options = parser.parse_args()
    if options.grants < (least := 5000 if options.database_url else 500_000):
        parser.error(f"--grants must be {least:,} or more")
    parts = [PARTS[name] for name in options.only or PARTS]
    if missing := {name for _, programs in parts for name in programs if not shutil.which(name)}:
        sys.exit(f"The benchmark needs on the PATH: {', '.join(sorted(missing))}.")
    results: list[Result] = []
    for measure, _ in parts:
        with tempfile.TemporaryDirectory() as folder:
            results += measure(Path(folder), options)
    print(
        f"\n{options.grants:,} grants on {(options.database_url or 'sqlite').partition(':')[0]}; "
        f"{rig.WORKERS} workers, {rig.CONNECTIONS} connections; "
        f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}\n"
    )
    print("| work | measured | target | met |\n|---|---|---|---|")
    for work, measured, target, is_met in results:
        print(f"| {work} | {measured} | {target} | {'yes' if is_met else 'NO'} |")
    sys.exit(0 if all(result.is_met for result in results) else 1)


main()
